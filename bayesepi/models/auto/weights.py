"""How much each member of the default counts, and the blend that they make."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesepi.modelling.base import Assignment, Model
from bayesepi.models.epidemic.model import Epidemic
from bayesepi.models.weekly.damped import slowing
from bayesepi.models.weekly.knots import SCORES, widened
from bayesepi.models.weekly.outside.model import Outside

# The weeks of history, and the locations, in the backtests that the weights were fitted to.
# They are not extrapolated beyond those.
_WEEKS, _MOST_LOCATIONS = (2, 260), 30
# The same for the log of a week's total.
_LOG_SIZES = (2, 9)


def circumstances(weeks: float, locations: int, level: np.ndarray | None = None) -> np.ndarray:
    """The predictors of a member's log weight: 1, log half-years of history, and log locations.

    Those of one outbreak, from its daily `level` of new counts, are its size and how far its
    growth has slowed. Small outbreaks mostly end soon, and large ones go on.
    """
    history = np.log(np.clip(weeks, *_WEEKS) / 26)
    pooled = [1, history, np.log(min(locations, _MOST_LOCATIONS))]
    if level is None:
        return np.array([*pooled, 0, 0])
    return np.array(
        [*pooled, np.clip(np.log1p(7 * level[-1]), *_LOG_SIZES) / 3 - 2, slowing(level)]
    )


def by_week_ahead(weight: Any, model: Model, weeks: int) -> np.ndarray:
    """It rises as the cube of the weeks to the model's `onset`, and falls as their square from
    its `reach`.
    """
    ahead = np.arange(1, weeks + 1)
    return (
        weight * np.minimum(ahead / model.onset, 1) ** 3 * np.minimum(model.reach / ahead, 1) ** 2
    )


def shares_by_week(members: Sequence[Assignment], weeks: int) -> np.ndarray:
    """As (members, weeks). That of `epidemic` is against the other models together, and an
    outside member's is against all of bayesepi's own.
    """
    weights = np.array([by_week_ahead(one.weight, one.model, weeks) for one in members])
    is_own = [not isinstance(one.model, Outside) for one in members]
    is_learnt = [not isinstance(one.model, Outside | Epidemic) for one in members]
    weights[is_learnt] /= weights[is_learnt].sum(axis=0)
    weights[is_own] /= weights[is_own].sum(axis=0)
    return weights / weights.sum(axis=0)


def blend(quantiles: np.ndarray, weights: np.ndarray, widths: Mapping[str, float]) -> np.ndarray:
    """The weighted mean of each quantile, over the first axis, with the bands then scaled.

    `widths` has the factors for the `inner` band, of 50%, and for the `lower` and `upper` ends.
    """
    weights = weights * np.isfinite(quantiles[..., 0])  # An outside member may lack a week.
    weights = (weights / weights.sum(axis=0))[..., None]
    mean = (weights * np.fmax(quantiles, 0)).sum(axis=0)
    factors = [widths[name] for name in ("lower", "inner", "inner", "upper")]
    return np.sort(widened(mean, np.interp(SCORES, SCORES[[0, 3, 5, -1]], factors)), axis=-1)
