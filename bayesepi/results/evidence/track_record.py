"""One model's forecasts from past origins, beside the baseline's."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError

BASELINE = "baseline"
TASK = ["location", "origin", "date"]


@dataclass
class TrackRecord:
    """`scores` has the model's rows of a backtest, with the baseline's `wis_log_baseline`.

    Its periods are of `days`. `is_real_time` says whether each refit saw the counts as they then
    stood.
    """

    model: str
    scores: pd.DataFrame
    days: int
    is_real_time: bool

    @classmethod
    def of(cls, scores: pd.DataFrame, model: str, counts: Counts) -> "TrackRecord":
        scores = scores[scores["location"].isin(counts.locations)]
        labels = list(scores["model"].unique())
        others = [label for label in labels if label != BASELINE]
        label = others[0] if len(others) == 1 and model not in labels else model
        if label not in labels:
            raise InputError(
                f"The backtest has no forecast of these locations by {model}. Backtest the model "
                "and the counts that were fitted."
            )
        reference = scores.loc[scores["model"] == BASELINE, [*TASK, "wis_log"]]
        rows = scores[scores["model"] == label].merge(
            reference, on=TASK, suffixes=("", "_baseline")
        )
        days = int(np.gcd.reduce(scores["horizon"].to_numpy(int)))
        return cls(label, rows, days, "as_of" in counts.rows)

    @cached_property
    def places(self) -> dict[str, "TrackRecord"]:
        return {
            str(name): replace(self, scores=rows) for name, rows in self.scores.groupby("location")
        }

    @cached_property
    def summary(self) -> dict[str, float]:
        rows = self.scores
        errors = rows["wis_log"].sum() + 1e-12, rows["wis_log_baseline"].sum() + 1e-12
        return {
            "origins": rows["origin"].nunique(),
            "forecasts": len(rows),
            "coverage_50": float(rows["coverage_50"].mean()),
            "coverage_95": float(rows["coverage_95"].mean()),
            "relative_wis_log": float(np.divide(*errors)),
        }
