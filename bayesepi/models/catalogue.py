"""The models that a user can name."""

from dataclasses import fields
from typing import Any

import pandas as pd

from bayesepi.errors import InputError, listed, unknown
from bayesepi.modelling.base import KNOWN_MODELS, Model
from bayesepi.models.auto.model import Auto
from bayesepi.models.compartments.network import NetworkSIRS
from bayesepi.models.compartments.sir import SEIR, SIR
from bayesepi.models.compartments.slir import SLIR
from bayesepi.models.curves.pssir import PSSIR
from bayesepi.models.curves.yan import BackSkewed, Connection, FrontSkewed, Logistic, TanhSeries
from bayesepi.models.epidemic.model import Epidemic
from bayesepi.models.renewal.detection import Detection
from bayesepi.models.renewal.model import Renewal
from bayesepi.models.rt.model import Rt
from bayesepi.models.time_delay.model import CCDC1, CCDC2, CCDC3, CCDC4, TDD
from bayesepi.models.weekly.baseline import Baseline
from bayesepi.models.weekly.pretrained.model import Pretrained
from bayesepi.models.weekly.seasonal.model import Seasonal
from bayesepi.models.weekly.trend.model import Trend

BUILT_IN: tuple[type[Model], ...] = (
    *(Auto, Logistic, FrontSkewed, BackSkewed, TanhSeries, Connection, PSSIR),
    *(TDD, CCDC1, CCDC2, CCDC3, CCDC4, Renewal, Rt, Epidemic, SIR, SEIR, SLIR, NetworkSIRS),
    *(Detection, Trend, Pretrained, Seasonal, Baseline),
)


def list_models() -> pd.DataFrame:
    """Each built-in model's name, and what it is.

    Examples
    --------
    >>> be.list_models()["name"].tolist()[:3]
    ['auto', 'logistic', 'front-skewed']
    """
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
