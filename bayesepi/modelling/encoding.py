"""Models and their options as JSON data, and as the key of a cached density."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import PurePath
from typing import Any

import numpy as np

from bayesepi.counts.table import Counts
from bayesepi.delays import Delay, as_delay
from bayesepi.errors import MissingModelError
from bayesepi.modelling.base import Assignment, Model
from bayesepi.modelling.describing.results import Scenario
from bayesepi.modelling.parts import KNOWN_PARTS, Part
from bayesepi.modelling.phases import Phases
from bayesepi.modelling.problem import Problem
from bayesepi.priors import Prior, as_prior


@dataclass(frozen=True, kw_only=True, repr=False)
class MissingModel(Model):
    """Stands in a saved fit for a model whose code is not at hand. It cannot be fitted."""

    record: Mapping[str, Any] = field(hash=False)
    reason: str

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.record["model"]

    @property
    def has_likelihood(self) -> bool:  # type: ignore[override]
        return self.record["has_likelihood"]

    def plan(self, counts: Counts) -> list[Assignment]:
        raise MissingModelError(self.reason)

    def problem(self, counts: Counts) -> Problem:
        raise MissingModelError(self.reason)

    def check_scenario(self, scenario: Scenario) -> None:
        raise MissingModelError(self.reason)

    def __repr__(self) -> str:
        return self.record["text"]

    __str__ = __repr__


def encode(value: Any) -> Any:
    """A model, or one of its options, as JSON data."""
    if isinstance(value, MissingModel):
        return dict(value.record)
    if isinstance(value, Model):
        return {
            "model": value.name,
            "options": {name: encode(option) for name, option in value.saved_options().items()},
            "definition": value.definition,
            "own": not type(value).__module__.startswith("bayesepi."),
            "has_likelihood": value.has_likelihood,
            "text": repr(value),
        }
    if isinstance(value, Prior | Delay):
        return {"prior" if isinstance(value, Prior) else "delay": value.spec()}
    if isinstance(value, Phases):
        return {"phases": value.at, "pooling": value.pooling}
    if isinstance(value, Part):
        return {"part": type(value).__name__, "fields": encode(_fields_of(value))}
    if isinstance(value, Mapping):
        return {"pairs": [[key, encode(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    value = str(value) if isinstance(value, PurePath) else value
    value = value.item() if isinstance(value, np.generic) else value
    return (
        value if isinstance(value, str | int | float | None) else {"unsaved": type(value).__name__}
    )


def decode(value: Any, class_of: Callable[[Any], type[Model]]) -> Any:
    """The inverse of `encode`. `class_of` finds the class for a model's record."""
    if isinstance(value, list):
        return tuple(decode(item, class_of) for item in value)
    if not isinstance(value, dict):
        return value
    if "model" in value:
        options = {name: decode(option, class_of) for name, option in value["options"].items()}
        return class_of(value)(**options)
    if "phases" in value:
        return Phases(value["phases"], value["pooling"])
    if "part" in value:
        if value["part"] not in KNOWN_PARTS:
            raise MissingModelError(
                f"The fit's model has a part {value['part']}, which is not built in. Define or "
                "import its class before loading."
            )
        return KNOWN_PARTS[value["part"]](**decode(value["fields"], class_of))
    if "pairs" in value:
        return {key: decode(item, class_of) for key, item in value["pairs"]}
    if "unsaved" in value:
        raise MissingModelError(
            f"One of the model's options is a {value['unsaved']}, which a file cannot hold. "
            "Fit the model again."
        )
    return as_prior(value["prior"]) if "prior" in value else as_delay(value["delay"])


def _fields_of(part: Part) -> dict[str, Any]:
    return {item.name: getattr(part, item.name) for item in fields(part)}


def structure_of(value: Any) -> Any:
    """What shapes a graph in a model or a part: all but the numbers, dates and delays in it.

    Those reach the graph as data, so one cached density serves for any of them.
    """
    if isinstance(value, Model | Part):
        given = value.options() if isinstance(value, Model) else _fields_of(value)
        choices = ((name, structure_of(option)) for name, option in given.items())
        return type(value), tuple(pair for pair in choices if pair[1] is not None)
    if isinstance(value, Phases):
        return value.pooling
    if isinstance(value, list | tuple):
        return tuple(map(structure_of, value))
    return value if isinstance(value, bool | int | str) else None
