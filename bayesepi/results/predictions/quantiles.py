"""Draws to quantiles, as arrays to keep and as tables to read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.errors import InputError, listed

# The forecast hubs' 23 levels.
LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
BAND_LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)


@dataclass(frozen=True)
class Quantiles:
    """`values` has a row for each date, and a column for each level."""

    dates: np.ndarray
    levels: tuple[float, ...]
    values: np.ndarray

    @classmethod
    def of(cls, dates: np.ndarray, draws: np.ndarray, levels: Sequence[float]) -> "Quantiles":
        """As `np.quantile`, which is several times slower than one sort for so many levels."""
        ordered, positions = (
            np.array(draws.T, float, order="C"),
            np.multiply(levels, len(draws) - 1),
        )
        ordered.sort()
        below, above = (ordered[:, end(positions).astype(int)] for end in (np.floor, np.ceil))
        with np.errstate(invalid="ignore"):
            values = below + (above - below) * (positions % 1)
        return cls(dates, tuple(levels), np.where(np.isnan(ordered[:, -1:]), np.nan, values))

    def at(self, levels: Sequence[float]) -> "Quantiles":
        columns = [self.levels.index(level) for level in levels]
        return Quantiles(self.dates, tuple(levels), self.values[:, columns])

    def table(self, **labels: str) -> pd.DataFrame:
        """Long form: a row for each date and level."""
        columns = {"date": np.repeat(self.dates, len(self.levels)), **labels}
        columns["quantile"] = np.tile(self.levels, len(self.dates))
        return pd.DataFrame(columns | {"value": self.values.ravel()})


def check_levels(levels: Sequence[float]) -> None:
    if not all(0 <= level <= 1 for level in levels):
        raise InputError(f"Quantile levels must be between 0 and 1, not {listed(levels)}.")


def interval(draws: np.ndarray) -> dict[str, Any]:
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
    return {
        "mean": draws.mean(),
        "sd": draws.std(),
        "lower": lower,
        "median": median,
        "upper": upper,
    }
