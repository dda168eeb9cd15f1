"""The model of the thresholds.

    log(a season's peak)             ~ normal(peak_level, peak_spread)
    log(the value at which it began) ~ normal(onset_level, onset_spread)

`epidemic` is the usual onset, and the other thresholds are quantiles of the peaks. With one value
from each season, they do not drift with the number of seasons. Both levels are relative to the
past seasons' geometric mean, so that their priors suit any unit.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from bayesepi import arrays as xp
from bayesepi.analyses.season.mem import LEVELS, MOST_SEASONS, STAYING_UNDER, epidemic_period
from bayesepi.arrays import Array
from bayesepi.modelling.scopes.scope import Axis, Draws, Scope
from bayesepi.modelling.small import NORMAL, SmallProblem
from bayesepi.priors import LogNormal, Normal

# A new season's quantiles, where n past ones gave the mean and sd. A normal's would be passed too
# often. n is fixed at the most that are used, so that the thresholds do not drift.
_SCORES = special.stdtrit(MOST_SEASONS - 1, STAYING_UNDER) * (1 + 1 / MOST_SEASONS) ** 0.5
# Draws from the priors, which the likelihood then weighs.
_PROPOSALS = 50_000


class SeasonProblem(SmallProblem):
    """Shares are given as their odds, so that no threshold passes the whole."""

    def __init__(self, seasons: dict[str, np.ndarray], priors: Mapping[str, Any] | None) -> None:
        super().__init__("season", priors)
        self.seasons, onsets = Axis("season", list(seasons)), []
        for values in seasons.values():
            first = epidemic_period(values).start
            onsets.append(values[max(first - 1, 0) : first + 1].mean())
        self.logs = {"peak": np.log([one.max() for one in seasons.values()])}
        self.logs["onset"] = np.log(np.fmax(onsets, 0.01 * np.exp(self.logs["peak"])))

    def define(self, scope: Scope) -> dict[str, tuple[Array, Array]]:
        fitted = {}
        for name, logs in self.logs.items():
            level = scope.sample(f"{name}_level", Normal(0, 1)) + scope.data(
                f"{name}_mean", logs.mean()
            )
            spread = scope.sample(f"{name}_spread", LogNormal.around(0.6, 0.4))
            means = level + scope.data("zeros", 0 * logs)
            scope.observe(f"{name}s", NORMAL, self.seasons, logs, means, spread)
            fitted[name] = level, spread
        return fitted

    def derive(self, scope: Scope, defined: dict[str, tuple[Array, Array]]) -> None:
        levels = defined["peak"][0] + defined["peak"][1] * _SCORES
        epidemic = xp.minimum(defined["onset"][0], xp.item(levels, 0))
        scope.derive("thresholds", xp.exp(xp.join(epidemic, levels)), Axis("level", LEVELS))

    def approximate(self, count: int, rng: np.random.Generator) -> tuple[Draws, float]:
        """By importance sampling, of the peaks' and the onsets' parameters apart."""
        scope, draws, sizes = self.scope({}, _PROPOSALS, int(rng.integers(2**62))), Draws(), []
        self.define(scope)
        for name in self.logs:
            logs = np.broadcast_to(scope.log_likelihood(f"{name}s").sum(axis=-1), _PROPOSALS)
            rows = rng.choice(_PROPOSALS, count, p=(weights := special.softmax(logs)))
            draws |= {key: own[rows] for key, own in scope.values.items() if key.startswith(name)}
            sizes.append(min(1 / (weights @ weights), count))
        return draws, min(sizes)
