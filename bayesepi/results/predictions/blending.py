"""The default's draws: its members' weekly quantiles are averaged, and paths drawn through them.

Pooling the members' draws instead would add their disagreement to bands that already allow for it.
"""

import numpy as np

from bayesepi.counts.series import Series
from bayesepi.inference.member import Member
from bayesepi.modelling.describing.results import Paths
from bayesepi.modelling.scopes.scope import generator
from bayesepi.models.auto.weights import blend, shares_by_week
from bayesepi.models.weekly.knots import draw_paths
from bayesepi.models.weekly.learnt import constants
from bayesepi.models.weekly.weeks import Weeks
from bayesepi.results.predictions.copula import LocationCopula

# Of how far a member stood from the others, the share that is left a week after it stops.
_FADING = 0.9


def _carried_on(quantiles: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """An outside member that lacks a week nears the others slowly, or the blend would jump."""
    if (is_whole := np.isfinite(quantiles).all(axis=(1, 2))).all():
        return quantiles
    own = weights[is_whole, :, None]
    others = (own * quantiles[is_whole]).sum(axis=0) / own.sum(axis=0)
    gaps = quantiles - others
    for week in range(1, gaps.shape[1]):
        gaps[:, week] = np.where(
            np.isnan(gaps[:, week]), _FADING * gaps[:, week - 1], gaps[:, week]
        )
    return np.where(np.isnan(quantiles), others + gaps, quantiles)


def blended_paths(
    members: list[Member], series: Series, ends: np.ndarray, count: int, copula: LocationCopula
) -> Paths:
    """Daily paths, for periods that end this many days after the counts."""
    location, days, seed = series.location, int(ends[-1]), members[0].seed
    weeks, weeks_ahead = Weeks.of(series), -(-days // 7)
    quantiles = np.array([member.quantiles_ahead(location, weeks_ahead) for member in members])
    weights = shares_by_week([member.assignment for member in members], weeks_ahead)
    logs = draw_paths(
        blend(_carried_on(quantiles, weights), weights, constants()["widths"]),
        copula.errors(location, weeks_ahead, count),
        generator(seed, "passing errors", location).standard_normal((weeks_ahead, count)),
        weeks,
    )
    return weeks.paths(generator(seed, "days", location), logs, ends)
