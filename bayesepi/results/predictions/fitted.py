"""What a fit keeps of its posterior predictive for the observed periods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.counts.series import Series
from bayesepi.results.predictions.predictions import KINDS, Predictions
from bayesepi.results.predictions.quantiles import LEVELS, Quantiles
from bayesepi.results.predictions.scoring import outcomes, pit_of
from bayesepi.scores import coverage


@dataclass
class FittedValues:
    """Quantiles by kind and target, and each count's probability integral transform.

    `pit` is the share of draws below each count, or NaN where no count covers just that period.
    """

    quantiles: dict[tuple[str, str], Quantiles]
    observed: np.ndarray
    pit: np.ndarray

    @classmethod
    def of(cls, past: Predictions, reported: Series) -> "FittedValues":
        keys = [(kind, target) for kind in KINDS for target in past.targets]
        observed = outcomes(reported, past.dates, past.days)
        pit, known = np.full(len(observed), np.nan), ~np.isnan(observed)
        pit[known] = pit_of(past, past.draws().T[known], observed[known])
        return cls({key: past.quantiles(LEVELS, *key) for key in keys}, observed, pit)

    def checks(self) -> pd.DataFrame:
        """For each count: whether the 50 and 95% bands hold it, and its PIT."""
        ends = next(iter(self.quantiles.values())).at([0.025, 0.25, 0.75, 0.975]).values.T
        columns = {
            "coverage_50": coverage(ends[1], ends[2], self.observed),
            "coverage_95": coverage(ends[0], ends[3], self.observed),
        }
        return pd.DataFrame(columns | {"pit": self.pit}).dropna()
