"""A member of the default that is not bayesepi's own: Chronos-2, a function, or a file."""

from base64 import b64decode, b64encode
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError
from bayesepi.modelling.base import Model
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.scope import DrawScope
from bayesepi.models.weekly.knots import KNOTS
from bayesepi.models.weekly.outside import chronos
from bayesepi.models.weekly.outside.tables import at_knots, tidy_quantiles
from bayesepi.models.weekly.quantile_problem import QuantileProblem

Source = str | Path | Callable[[pd.DataFrame, int], pd.DataFrame]
# It is asked once, so that a week's forecast does not depend on the horizon. This reaches to the
# end of next year's season.
_WEEKS = 68


@dataclass(frozen=True, kw_only=True, repr=False)
class Outside(Model):
    """`source` is one of `Auto`'s `members`.

    Once it has been asked, `answer` holds its quantiles, so a saved fit never needs it again.
    """

    name = "outside"
    has_own_r = False
    pooled = True
    predicts_past = False
    source: Source = chronos.NAME
    answer: str | None = None

    @property
    def is_chronos(self) -> bool:
        source = self.source
        return not callable(source) and (source == chronos.NAME or Path(source).is_dir())

    @property
    def label(self) -> str:
        if self.answer is not None:
            return str(self.source)
        if callable(self.source):
            return getattr(self.source, "__name__", self.name)
        return chronos.NAME if self.is_chronos else Path(self.source).stem

    def problem(self, counts: Counts) -> Problem:
        return OutsideProblem(self, counts)

    def __repr__(self) -> str:
        return f"Outside({self.label!r})"


class OutsideProblem(QuantileProblem):
    def __init__(self, model: Outside, counts: Counts) -> None:
        super().__init__(model, counts)
        if model.answer is None:
            answer = b64encode(self._ask(model).astype("<f4").tobytes()).decode()
            self.model = replace(model, source=model.label, answer=answer)
        logs = np.frombuffer(b64decode(self.model.answer), "<f4")
        self.quantiles = logs.astype(float).reshape(len(self.order), _WEEKS, len(KNOTS))

    def _ask(self, model: Outside) -> np.ndarray:
        source, label = model.source, model.label
        if model.is_chronos:
            # A location that ends early takes its weeks from there on.
            behind = [self.grid.length - span.stop for span in self.grid.spans]
            ends = list(map(np.roll, self.grid.panel().observed, behind))
            return chronos.forecast_logs(np.array(ends), _WEEKS, str(source))
        if not callable(source) and not Path(source).is_file():
            raise InputError(
                f"There is no member {str(source)!r}. Give {chronos.NAME}, a folder that holds it, "
                "or a file of quantiles."
            )
        given, last = (
            source(self._history(), _WEEKS) if callable(source) else source,
            self.grid.ends[-1],
        )
        table = tidy_quantiles(given, label, next(iter(self.series.values())).target, last)
        logs = np.array([at_knots(table, self.series[name], _WEEKS, label) for name in self.order])
        # One that begins later was made later, and a backtest must not see it.
        if np.isnan(logs[:, 0]).all():
            raise InputError(
                f"The member {label!r} has no quantiles for these locations in the week after "
                f"{last}. Check its locations and dates."
            )
        return logs

    def _history(self) -> pd.DataFrame:
        return pd.concat(
            pd.DataFrame({"location": name, "date": one.ends, "value": values})
            for name, one in self.weeks.items()
            for values in [one.series.measure.in_unit(one.observed, 7)]
        ).reset_index(drop=True)

    def quantiles_ahead(self, location: str, scope: DrawScope, count: int) -> np.ndarray:
        """Its bands are taken as they come."""
        return self.from_last_week(location, count)

    def from_last_week(self, location: str, count: int) -> np.ndarray:
        known = self.quantiles[self.order[location], :count]
        return np.pad(known, ((0, count - len(known)), (0, 0)), constant_values=np.nan)
