"""The network's forecasts, updated on how they would have done on the user's own counts.

For each horizon, its past errors are a Bayesian regression: (y − median) / spread = x·b / spread +
λ(l) Student-t, with b ~ Normal(0, prior²). The pool's width λ is shrunk towards that of the
horizon before, or 1, and each location's towards the pool's.
With no history the network's forecast stands.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from bayesepi.models.weekly.knots import middle, spread, widened
from bayesepi.models.weekly.panel import Panel, recent_mean
from bayesepi.models.weekly.pretrained.features import Features

# The horizons with errors enough to learn from, in weeks.
UPDATED = 4
# No slow signal, such as a wave's height, is here: a history holds too few waves to teach it.
_SIGNALS = [
    *("growth 0", "growth 1", "growth 2", "peers growth 0", "peers growth 1"),
    *("days last 4 quickening", "peers days last 4 quickening"),
]
_LEADING = [f"leading growth {weeks}" for weeks in range(4)]
_LEADING += ["leading excess 1", "leading excess 3", "leading quickening"]
# Student's degrees of freedom, and a cap in standard deviations, so that no one week sets λ.
_TAILS, _LARGEST_ERROR = 4, 3
# The mean size of an error, capped as above, for Student-t errors with a `spread` of 1.
_USUAL_ERROR = 0.82
# In weeks, by judgement: two seasons to learn a bias, and one to learn the width.
_SHIFT_HALF_LIFE, _WIDTH_HALF_LIFE = 104, 52


def predictors(features: Features) -> Features:
    """Those that the update reads."""
    seasons = [f"season pooled {weeks}" for weeks in range(1, UPDATED + 1)]
    return {name: features[name] for name in (*_SIGNALS, *_LEADING, *seasons)}


@dataclass
class Update:
    """`shift` and `width` are (locations, weeks, 1)."""

    shift: np.ndarray
    width: np.ndarray

    def applied(self, quantiles: np.ndarray) -> np.ndarray:
        return widened(quantiles, self.width) + self.shift

    def applied_at(self, where: tuple[np.ndarray, ...], quantiles: np.ndarray) -> np.ndarray:
        """To (locations, horizons, knots), from one week of each location."""
        return Update(self.shift[where][:, None], self.width[where][:, None]).applied(quantiles)


def _width(count: float, total: float, prior_weeks: float) -> float:
    """The posterior centre of λ, from this many errors whose sizes, of mean λ, add up to `total`.

    The prior on log λ is a narrow Cauchy, so a series unlike any other soon has its say.
    """
    logs = np.linspace(-3, 3, 301)
    density = -count * logs - total * np.exp(-logs) - np.log1p(prior_weeks * logs**2)
    return float(np.exp(softmax(density) @ logs))


def updates(
    panel: Panel, features: Features, changes: np.ndarray, priors: Mapping[str, float]
) -> Iterator[Update]:
    """For each of the first horizons of `changes`: the network's quantiles from every week."""
    centre = 1.0
    for weeks in range(1, UPDATED + 1):
        update, centre = _update(panel, features, changes[:, :, weeks - 1], weeks, priors, centre)
        yield update


def _update(
    panel: Panel,
    features: Features,
    changes: np.ndarray,
    weeks: int,
    priors: Mapping[str, float],
    centre: float,
) -> tuple[Update, float]:
    """Also gives the pool's width, whose prior has this `centre`."""
    median, scale = middle(changes), spread(changes)
    columns = [priors["median"] * median[..., 0]]
    names = (*_SIGNALS, f"season pooled {weeks}")
    columns += [priors["signal"] * np.sqrt(weeks) * features[name] for name in names]
    columns += [priors["leading"] * features[name] for name in _LEADING if panel.leading]
    design = np.stack(columns, axis=-1) / scale
    errors = (panel.changes(weeks) - median[..., 0]) / scale[..., 0]
    # Where a period is longer than a week, most weeks' futures are in their own count.
    usable = np.isfinite(errors) & (panel.age >= 3) & (recent_mean(panel.logs, 3) > 1)
    usable &= panel.period <= 7
    places, times = np.nonzero(usable)
    rows, errors, age = design[usable], errors[usable], usable.shape[1] - 1 - times
    # Forecasts from neighbouring weeks overlap, and one week's locations err alike.
    novelty = weeks**-0.7
    crowding = 1 + priors["correlation"] * (usable.sum(axis=0)[times] - 1)
    for_shift, for_width = (
        novelty * 0.5 ** (age / h) for h in (_SHIFT_HALF_LIFE, _WIDTH_HALF_LIFE)
    )
    residuals, width = errors, centre
    for _ in range(2):  # Student-t errors, as normal ones with weights of their own.
        weights = for_shift / crowding * (_TAILS + 1) / (_TAILS * width**2 + residuals**2)
        precision = rows.T @ (rows * weights[:, None]) + np.eye(len(columns))
        mean = np.linalg.solve(precision, rows.T @ (weights * errors))
        residuals = errors - rows @ mean
        sizes = np.minimum(np.abs(residuals), _LARGEST_ERROR) / _USUAL_ERROR
        counted = for_width / crowding
        width = centre * _width(counted.sum(), counted @ sizes / centre, priors["pool_weeks"])
    excess, seen = (
        np.bincount(places, each, len(usable))
        for each in (for_width * (sizes / width - 1), for_width)
    )
    by_location = width * (1 + excess / (seen + priors["location_weeks"]))
    shift_variance = (design @ np.linalg.inv(precision) * design).sum(axis=-1)
    widths = np.sqrt(by_location[:, None] ** 2 + shift_variance)
    return Update(scale * (design @ mean)[..., None], widths[..., None]), width
