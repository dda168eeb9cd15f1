"""A member of the default that is not bayesepi's own: Chronos-2, a function, or a file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError
from bayesepi.modelling.base import Model
from bayesepi.modelling.problem import Problem
from bayesepi.models.weekly.outside import chronos
from bayesepi.models.weekly.outside.tables import at_knots, tidy_quantiles
from bayesepi.models.weekly.quantile_problem import QuantileProblem

Source = str | Path | Callable[[pd.DataFrame, int], pd.DataFrame]
# It is asked once, so that a week's forecast does not depend on the horizon. This reaches to the
# end of next year's season.
_WEEKS = 68


@dataclass(frozen=True, kw_only=True, repr=False)
class Outside(Model):
    """`source` is one of `Auto`'s `members`. It has no say in a week that it gives nothing for."""

    name = "outside"
    has_own_r = False
    pooled = True
    predicts_past = False
    source: Source = chronos.NAME

    @property
    def is_chronos(self) -> bool:
        source = self.source
        return not callable(source) and (source == chronos.NAME or Path(source).is_dir())

    @property
    def label(self) -> str:
        if callable(self.source):
            return getattr(self.source, "__name__", self.name)
        return chronos.NAME if self.is_chronos else Path(self.source).stem

    def problem(self, counts: Counts) -> Problem:
        return OutsideProblem(self, counts)


class OutsideProblem(QuantileProblem):
    # Its bands are taken as they come.
    error_gain = 0.0

    def __init__(self, model: Outside, counts: Counts) -> None:
        super().__init__(model, counts)
        source, label, panel = model.source, model.label, self.grid.panel()
        if model.is_chronos:
            # A location that ends early takes its weeks from there on.
            behind = [self.grid.length - span.stop for span in self.grid.spans]
            ends = [np.roll(row, gap) for row, gap in zip(panel.observed, behind, strict=True)]
            self.quantiles = chronos.forecast_logs(np.array(ends), _WEEKS, str(source))
            return
        if not callable(source) and not Path(source).is_file():
            raise InputError(
                f"There is no member {str(source)!r}. Give {chronos.NAME}, a folder that holds it, "
                "or a file of quantiles."
            )
        given = source(self._history(), _WEEKS) if callable(source) else source
        table = tidy_quantiles(given, label, next(iter(self.series.values())).target)
        self.quantiles = np.array(
            [at_knots(table, self.series[name], _WEEKS, label) for name in self.order]
        )
        if np.isnan(self.quantiles).all():
            raise InputError(
                f"The member {label!r} has no quantiles for these locations in the weeks after "
                f"{self.grid.ends[-1]}. Check its locations and dates."
            )

    def _history(self) -> pd.DataFrame:
        return pd.concat(
            pd.DataFrame({"location": name, "date": one.ends, "value": values})
            for name, one in self.weeks.items()
            for values in [one.series.measure.in_unit(one.observed, 7)]
        ).reset_index(drop=True)

    def from_last_week(self, location: str, count: int) -> np.ndarray:
        known = self.quantiles[self.order[location], :count]
        return np.pad(known, ((0, count - len(known)), (0, 0)), constant_values=np.nan)
