"""Models by name, and as JSON."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import pandas as pd

from bayesepi.delays import Delay, as_delay
from bayesepi.errors import InputError, listed, unknown
from bayesepi.models.base import KNOWN_MODELS, Model
from bayesepi.models.baseline import Baseline
from bayesepi.models.compartments import SEIR, SIR, SLIR
from bayesepi.models.curves import BackSkewed, Connection, FrontSkewed, Logistic, TanhSeries
from bayesepi.models.detection import Detection
from bayesepi.models.ensembles import Auto
from bayesepi.models.network import NetworkSIRS
from bayesepi.models.phases import Phases
from bayesepi.models.pssir import PSSIR
from bayesepi.models.renewal import Renewal
from bayesepi.models.time_delay import CCDC1, CCDC2, CCDC3, CCDC4, TDD
from bayesepi.models.trend import Trend
from bayesepi.priors import Prior, as_prior

BUILT_IN: tuple[type[Model], ...] = (
    *(Auto, Logistic, FrontSkewed, BackSkewed, TanhSeries, Connection, PSSIR),
    *(TDD, CCDC1, CCDC2, CCDC3, CCDC4, Renewal, SIR, SEIR, SLIR, NetworkSIRS),
    *(Detection, Trend, Baseline),
)


def list_models() -> pd.DataFrame:
    """Each built-in model's name, and what it is."""
    rows = [(kind.name, str(kind.__doc__).splitlines()[0].replace("`", "")) for kind in BUILT_IN]
    return pd.DataFrame(rows, columns=["name", "description"])


def model_type(name: str) -> type[Model]:
    if name.lower() not in KNOWN_MODELS:
        raise unknown("model", name, [kind.name for kind in BUILT_IN])
    return KNOWN_MODELS[name.lower()]


def takes(kind: type[Model], option: str) -> bool:
    return option in {item.name for item in fields(kind)}


def as_model(model: Any, **options: Any) -> Model:
    """A model from itself, its class or its name."""
    if isinstance(model, Model):
        return model
    kind = model_type(model) if isinstance(model, str) else model
    if not (isinstance(kind, type) and issubclass(kind, Model)):
        raise InputError(f"{model!r} is not a model. Give one such as be.Renewal(), or its name.")
    for option in options:
        if not takes(kind, option):
            able = listed(other.name for other in BUILT_IN if takes(other, option))
            raise InputError(f"{kind.name} has no option {option!r}. It is for: {able or 'none'}.")
    return kind(**options)


def encode(value: Any) -> Any:
    """A model, or one of its settings, as JSON data."""
    if isinstance(value, Model):
        return {"model": value.name, "options": {k: encode(v) for k, v in value.options().items()}}
    if isinstance(value, Prior | Delay):
        return {"prior" if isinstance(value, Prior) else "delay": value.spec()}
    if isinstance(value, Phases):
        return {"phases": value.at, "pooling": value.pooling}
    if isinstance(value, Mapping):
        return {"pairs": [[key, encode(item)] for key, item in value.items()]}
    return [encode(item) for item in value] if isinstance(value, list | tuple) else value


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(decode, value))
    if not isinstance(value, dict):
        return value
    if "model" in value:
        if value["model"] not in KNOWN_MODELS:
            raise InputError(
                f"The fit uses the model {value['model']!r}, which is not built in. "
                "Define or import its class before loading."
            )
        return KNOWN_MODELS[value["model"]](**{k: decode(v) for k, v in value["options"].items()})
    if "phases" in value:
        return Phases(value["phases"], value["pooling"])
    if "pairs" in value:
        return {key: decode(item) for key, item in value["pairs"]}
    return as_prior(value["prior"]) if "prior" in value else as_delay(value["delay"])
