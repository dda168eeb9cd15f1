"""The Rt model's evidence for its scales, with its path integrated out.

This is a Laplace approximation in the manner of INLA: the model is linearised at its smoothed path.
Jumps in R and outlying counts get the extra variance that matches their posterior second moment, as
in expectation propagation. The work is a fixed number of passes of the filter.

A test holds it against NUTS, and benchmarks/calibration.py against simulations of the exact model.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from bayesepi.models.rt.linearised import Steps
from bayesepi.models.rt.priors import (
    DAYS_PER_JUMP,
    JUMP_SD,
    OUTLIER_CHANCES,
    OUTLIER_VARIANCES,
    RAMP_CHANCE,
    RAMP_SD,
    SCALES,
)
from bayesepi.models.rt.state_space import log_evidence, noise_scores, smooth_draws

# Rounds of linearising again. The number is fixed, so that rounding cannot change when it stops.
_ROUNDS = 24
# Swings in the counts may be put down to R or to reporting, so the posterior of the scales
# may have two modes. The optimiser starts from one point in each, in standard coordinates.
_RIVAL_STARTS = np.array([[-1, 1.8, 0, -1, -1, 0], [1.3, 0, 0, -1, -1, 0]])
# The first days often hold a backlog, so outliers are this much likelier in them.
_FIRST_DAYS, _BACKLOG_FACTOR = 3, 15


def evidence_of(steps: Steps, variances: np.ndarray, gates: np.ndarray) -> np.ndarray:
    """The log evidence for each row of these, which may stop short of the last step."""
    arrays, rows = steps.arrays(variances.shape[-1]), variances.shape[:-1]
    evidence = log_evidence(variances.ravel(), gates.ravel(), *arrays, size=int(np.prod(rows)))
    return evidence.reshape(rows)


def matched_variance(
    score: np.ndarray, information: np.ndarray, variances: np.ndarray, probabilities: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A normal term's variance that mimics a rare extra noise.

    The extra noise has one of `variances`, with these `probabilities`, and is otherwise 0.
    `score` and `information` are the disturbance smoother's r and N (Durbin and Koopman 2012)
    without it. A term of variance v then has the posterior variance a = v / (1 + vN) and second
    moment a + a²r², which is matched to the mixture's.
    The second result is the log of the mixture's evidence over that term's.
    """
    shrunk = variances[:, None] / (1 + variances[:, None] * information)
    logs = (
        np.log(probabilities)[:, None]
        + (np.log(shrunk / variances[:, None]) + shrunk * score**2) / 2
    )
    evidence = np.logaddexp(np.logaddexp.reduce(logs), np.log1p(-probabilities.sum()))
    weights = np.exp(logs - evidence)
    moment = (weights * (shrunk + (shrunk * score) ** 2)).sum(0)
    matched = 2 * moment / (1 + np.sqrt(1 + 4 * moment * score**2))
    left = np.maximum(1 - matched * information, 1e-12)
    return matched / left, evidence - (np.log(left) + matched * score**2) / 2


@dataclass
class Approximation:
    """The linearised model at its mode. `extra` is the variance of jumps and outliers."""

    steps: Steps
    extra: np.ndarray
    mode: np.ndarray
    # What the log evidence gains when the jumps' matched variances are replaced by real jumps.
    jump_evidence: float = 0.0

    def variances(self, standard: np.ndarray, ramps: np.ndarray | None = None) -> np.ndarray:
        """`ramps` says which of them happened. Without it, each has its matched variance."""
        variances = self.steps.variances(self.steps.scales(standard)) + self.extra
        if ramps is not None:
            variances[..., self.steps.ramps] = ramps * RAMP_SD**2
        return variances

    @property
    def gates(self) -> np.ndarray:
        return np.ones(len(self.extra))

    def log_density(self, standard: np.ndarray, ramps: np.ndarray | None = None) -> np.ndarray:
        """Without the prior of the `ramps`."""
        variances = self.variances(standard, ramps)
        evidence = evidence_of(self.steps, variances, np.ones(variances.shape))
        return evidence + self.jump_evidence - (standard**2).sum(-1) / 2

    def scores(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """See `noise_scores`."""
        count = len(self.extra)
        packed = noise_scores(variances, self.gates, *self.steps.arrays(), size=2 * count + 1)
        return packed[:count], packed[count:-1], packed[-1]

    def cost(self, standard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Minus `log_density`, and its gradient."""
        variances = self.variances(standard + 1e-6 * np.eye(len(standard) + 1, len(standard), -1))
        score, information, evidence = self.scores(variances[0])
        slopes = (variances[1:] - variances[0]) @ (score**2 - information) / 2e-6
        return standard @ standard / 2 - evidence - self.jump_evidence, standard - slopes

    def optimise(self, evaluations: int, *other_starts: np.ndarray) -> None:
        tops = [
            optimize.minimize(
                self.cost,
                start,
                jac=True,
                method="L-BFGS-B",
                bounds=[(-5, 4)] * len(start),
                options={"maxfun": evaluations, "ftol": 1e-5},
            )
            for start in (self.mode, *other_starts)
        ]
        self.mode = min(tops, key=lambda top: top.fun).x

    def mean(self) -> np.ndarray:
        """Every step's smoothed result, at the mode of the scales."""
        variances, every = self.variances(self.mode), np.arange(len(self.extra))
        return smooth_draws(variances, self.gates, [], every, *self.steps.arrays(), size=len(every))

    def update_extra(self, with_jumps: bool) -> None:
        """One damped round of expectation propagation for the outliers, and perhaps the jumps."""
        steps, (score, information, _) = self.steps, self.scores(self.variances(self.mode))
        # The cavity: each score and information as they would be without the step's extra variance.
        without = 1 / np.maximum(1 - self.extra * information, 1e-9)
        score, information = score * without, np.maximum(information, 0) * without

        def match(where: np.ndarray, variances: Any, probabilities: Any) -> float:
            target, gain = matched_variance(
                score[where], information[where], np.array(variances), np.array(probabilities)
            )
            self.extra[where] = np.sqrt((self.extra[where] + 1e-6) * (target + 1e-6))
            return float(gain.sum())

        is_first = steps.reports.ends - steps.reports.lengths + 1 < _FIRST_DAYS
        match(steps.counts[is_first], OUTLIER_VARIANCES, _BACKLOG_FACTOR * OUTLIER_CHANCES)
        match(steps.counts[~is_first], OUTLIER_VARIANCES, OUTLIER_CHANCES)
        match(steps.ramps, [RAMP_SD**2], [RAMP_CHANCE])
        if with_jumps:
            chance = -np.expm1(-steps.spacing / DAYS_PER_JUMP)
            self.jump_evidence = match(steps.log_r, [JUMP_SD**2], [chance])


def linearised_models(steps: Steps) -> tuple[Approximation, Approximation]:
    """The model in which R may jump, and the one in which it does not, on one linearisation.

    It alternates between the path, the scales, and the jumps and outliers.
    """
    jumping = Approximation(steps, np.zeros(len(steps.slots)), np.zeros(len(SCALES)))
    path, results = steps.first_path(), None
    steps.linearise(path, None)
    # The first path is smoothed in logs, so a count far above it is taken for an outlier at first.
    jumping.extra[steps.counts] = (
        np.maximum((steps.reports.counts / steps.means - 1) ** 2 - 4, 0) / 4
    )
    for number in range(_ROUNDS):
        smoothed = jumping.mean()
        # A linear model overshoots where a path is far out, so no move is over 1 in the logs.
        path = path + np.clip(0.7 * (smoothed[steps.path] - path), -1, 1)
        before = np.zeros(len(smoothed)) if results is None else results
        results = before + np.clip(0.7 * (smoothed - before), -1, 1)
        steps.linearise(path, results)
        if number in (2, 5):
            jumping.optimise(12, *_RIVAL_STARTS)
        elif number % 3 == 2:
            jumping.optimise(5)
        if number >= 2:
            jumping.update_extra(with_jumps=number >= 5)
    jumping.optimise(30)
    smooth = Approximation(steps, jumping.extra.copy(), jumping.mode)
    smooth.extra[steps.log_r] = 0
    smooth.optimise(20, *_RIVAL_STARTS)
    return jumping, smooth
