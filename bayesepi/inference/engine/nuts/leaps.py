"""Fixed moves between two modes that differ in only a few of many parameters.

Such modes come from a choice of which counts are outliers. A hop between regions moves every
parameter by what a few hundred draws say of it, and in a large model those errors add up to a
refusal. A leap moves only those that differ most.
"""

from collections.abc import Callable

import numpy as np

# Between two groups' means, in their own standard deviations. A normal cut in half gives 2.65.
_LEAST_GAP = 3.5
_LEAST_DRAWS = 20
_SUSPECTS, _TRIALS = 4, 20
_PARAMETERS_MOVED = (1, 2, 4, 8, 16)
_LEAST_ACCEPTANCE = 0.05


def _best_cuts(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the value that parts it into the tightest two groups, and their gap."""
    ordered, count = np.sort(points - points.mean(axis=0), axis=0), len(points)
    below = np.arange(_LEAST_DRAWS, count - _LEAST_DRAWS + 1)
    weights = (below * (count - below) / count**2)[:, None]
    distances = -ordered.cumsum(axis=0)[below - 1] / count / weights
    best = (weights * distances**2).argmax(axis=0), np.arange(points.shape[1])
    within = ordered.var(axis=0) - (weights * distances**2)[best]
    cuts = ordered[below - 1][best] + points.mean(axis=0)
    return cuts, distances[best] / np.sqrt(np.maximum(within, 1e-300))


def fitted_leaps(
    log_density: Callable[[np.ndarray], float],
    points: np.ndarray,
    leaps: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """These `leaps`, and a row for each new move between the draws' modes that is often taken."""
    cuts, gaps = _best_cuts(points)
    for column in np.argsort(-gaps)[:_SUSPECTS]:
        is_above = points[:, column] > cuts[column]
        if gaps[column] < _LEAST_GAP or leaps[:, column].any() or not np.ptp(1 * is_above):
            continue
        groups = points[~is_above], points[is_above]
        whole = groups[1].mean(axis=0) - groups[0].mean(axis=0)
        ranks = np.argsort(np.argsort(-np.abs(whole) / (points.std(axis=0) + 1e-300)))
        moves = [whole * (ranks < count) for count in _PARAMETERS_MOVED]
        # From the rarer mode, since most moves into it are rightly refused.
        rarer, sign = (groups[1], -1) if is_above.mean() < 0.5 else (groups[0], 1)
        gains = [
            np.array([log_density(point + sign * move) for move in moves]) - log_density(point)
            for point in rng.choice(rarer, _TRIALS)
        ]
        acceptances = np.exp(np.minimum(gains, 0)).mean(axis=0)
        if acceptances.max() >= _LEAST_ACCEPTANCE:
            leaps = np.vstack([leaps, moves[acceptances.argmax()]])
    return leaps
