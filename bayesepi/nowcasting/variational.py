"""A Gaussian approximation to the reporting model's posterior, found in seconds.

Large counts pin down hundreds of effects together, which takes NUTS many minutes. But the log
hazard of each cell is nearly linear in the effects. So the Gaussian that is closest to their
posterior (in KL divergence) needs only one-dimensional quadrature for each cell, and is found by
Newton's method. The effects' spreads and the noise are fitted in turn with it, by Fisher scoring.
"""

import numpy as np
from scipy import linalg, sparse, special

from bayesepi import arrays as xp
from bayesepi.inference.diagnostics import Diagnostics
from bayesepi.inference.posterior import CHAINS, Posterior
from bayesepi.modelling.scope import DrawScope
from bayesepi.models.reporting.model import ReportingProblem
from bayesepi.priors import LogNormal

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS /= _WEIGHTS.sum()
_MOST_ROUNDS, _BATCHES, _NUDGE = 80, 20, 1e-4
_FIRST_NOISE, _FIRST_NOISE_ROUND, _FIRST_SPREAD_ROUND = 5, 4, 12
# No spread or noise strays more than this many standard deviations from its prior's centre.
_REACH = 3
# Where a spread's posterior is evaluated, in standard deviations from its mode.
_TRACE = np.array([-6, -4, -2.5, -1.5, -0.7, 0, 0.7, 1.5, 2.5, 4])
# It has settled when nothing moves by more than this share of its standard deviation.
_SETTLED = 0.05


class _Block:
    """Some of the parameters, as one vector of unconstrained values with normal priors."""

    def __init__(self, trace: DrawScope, names: list[str]) -> None:
        self.parameters = {name: trace.parameters[name] for name in names}
        sizes = [each.size or 1 for each in self.parameters.values()]
        self.owners = np.repeat(names, sizes)
        normals = [
            (each.prior.mu, each.prior.sigma)
            if isinstance(each.prior, LogNormal)
            else (0.0, float(np.ravel(trace.shock_spreads[name])[0]))
            for name, each in self.parameters.items()
        ]
        self.centres, self.spreads = np.repeat(normals, sizes, axis=0).T
        self.mean = self.centres.copy()
        self.precision = np.diag(self.spreads**-2)

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return {
            name: each.constrain(np.atleast_2d(points)[:, self.owners == name])
            for name, each in self.parameters.items()
        }

    def nudged(self) -> np.ndarray:
        """The mean, and then a small step from it along each axis."""
        return self.mean + _NUDGE * np.eye(len(self.mean) + 1, len(self.mean), -1)

    def climb(self, score: np.ndarray, information: np.ndarray, pace: float) -> float:
        """One damped step, given the likelihood's part. Returns its size in standard deviations."""
        self.precision = information + np.diag(self.spreads**-2)
        step = np.linalg.solve(self.precision, score - (self.mean - self.centres) / self.spreads**2)
        reach = _REACH * self.spreads
        moved = (self.mean + pace * step.clip(-1, 1)).clip(
            self.centres - reach, self.centres + reach
        )
        step, self.mean = (moved - self.mean) / pace, moved
        return float(np.sqrt(step @ self.precision @ step / len(step)))

    def draws(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.mean + _normals(rng, np.linalg.cholesky(self.precision), count)


def _normals(rng: np.random.Generator, lower: np.ndarray, count: int) -> np.ndarray:
    """Draws around 0 whose precision is `lower` times its transpose."""
    return linalg.solve_triangular(lower.T, rng.standard_normal((len(lower), count))).T


class _Approximation:
    def __init__(self, problem: ReportingProblem) -> None:
        self.problem, names = problem, list(problem.trace.parameters)
        noise = [name for name in names if name.endswith(("noise", "noise_ratio", "batch_size"))]
        spreads = [name for name in names if name.endswith("_spread")]
        effects = [name for name in names if name not in noise + spreads]
        self.effects, self.spreads, self.noise = (
            _Block(problem.trace, each) for each in (effects, spreads, noise)
        )
        # From below, the scores of outliers would keep the noise's steps tiny.
        self.noise.mean[self.noise.owners == "report_noise"] = np.log(_FIRST_NOISE)
        # How the log spread of each effect goes with each of the spreads' parameters.
        scope = problem.scope(
            self.spreads.values(self.spreads.nudged()), len(self.spreads.mean) + 1, 0
        )
        problem.define(scope)
        logs = np.log(xp.join(*(scope.shock_spreads[n] + 0 * scope.values[n] for n in effects)))
        self.first_logs, self.members = logs[0], ((logs[1:] - logs[0]) / _NUDGE).round(3)
        self.curvatures: np.ndarray | None = None
        self.rounds = 0

    @property
    def pace(self) -> float:
        """The share of a full step to take. It falls, so that any swings die away."""
        return 0.8 / max(self.rounds / 25, 1)

    def _scope(self, effects: np.ndarray, noise: np.ndarray) -> DrawScope:
        given = self.effects.values(effects) | self.noise.values(noise)
        given |= self.spreads.values(self.spreads.mean)
        return self.problem.scope(given, 1, 0)

    def _prior_precision(self, log_spreads: np.ndarray) -> np.ndarray:
        return np.exp(-2 * (self.first_logs + (log_spreads - self.spreads.centres) @ self.members))

    def linearise(self) -> None:
        """Each cell's log hazard at the mean, and its slope in each effect."""
        logs = self.problem.log_hazards(self._scope(self.effects.nudged(), self.noise.mean))
        slopes = (logs[1:] - logs[0]).T / _NUDGE
        self.slopes = sparse.csr_array(np.where(np.abs(slopes) > 1e-5, slopes, 0))
        self.offsets = logs[0] - self.slopes @ self.effects.mean

    def update(self, variances: np.ndarray) -> tuple[np.ndarray, float]:
        """One round, from each cell's variance to the next, with the largest move."""
        effects, slopes, errors = self.effects, self.slopes, np.sqrt(variances.clip(1e-6, 9))
        logs = self.offsets + slopes @ effects.mean
        nodes = logs + _NODES[:, None] * errors
        densities = self.problem.log_densities(self._scope(effects.mean, self.noise.mean), nodes)
        # By Stein's lemma, these are the expected first and second derivatives.
        scores = _WEIGHTS * _NODES @ densities / errors
        curvatures = np.maximum(_WEIGHTS * (1 - _NODES**2) @ densities / errors**2, 0)
        before = curvatures if self.curvatures is None else self.curvatures
        self.curvatures = curvatures = (before + curvatures) / 2
        self.information = (slopes.T @ slopes.multiply(curvatures[:, None])).toarray()
        self.pull = slopes.T @ scores + self.information @ effects.mean
        prior = self._prior_precision(self.spreads.mean)
        covariance = linalg.inv(self.information + np.diag(prior))
        step = covariance @ self.pull - effects.mean
        effects.mean = effects.mean + self.pace * step / max(np.abs(slopes @ step).max(), 1)
        moves = [float(np.abs(step / np.sqrt(np.diag(covariance))).max())]
        self.rounds += 1
        # The noise goes first, or rare large revisions would be taken for drift.
        if self.rounds > _FIRST_NOISE_ROUND:
            moves.append(self._climb_noise(logs, errors))
        moves.append(
            self._climb_spreads(prior, covariance) if self.rounds > _FIRST_SPREAD_ROUND else 1
        )
        return slopes.multiply(slopes @ covariance).sum(axis=1), max(moves)

    def _climb_spreads(self, prior: np.ndarray, covariance: np.ndarray) -> float:
        learnt = np.eye(len(prior)) - covariance * np.sqrt(np.outer(prior, prior))
        score = self.members @ (prior * self.effects.mean**2 - np.diag(learnt))
        return self.spreads.climb(score, 2 * self.members @ learnt**2 @ self.members.T, self.pace)

    def _climb_noise(self, logs: np.ndarray, errors: np.ndarray) -> float:
        scope = self._scope(self.effects.mean, self.noise.nudged())
        # Three-point quadrature is enough for these.
        each = [
            self.problem.log_densities(scope, logs + n * np.sqrt(3) * errors) for n in (-1, 0, 1)
        ]
        expected = np.average(each, axis=0, weights=[1, 4, 1])
        scores = (expected[1:] - expected[0]) / _NUDGE
        return self.noise.climb(scores.sum(axis=1), scores @ scores.T, self.pace)

    def _log_marginal(self, log_spreads: np.ndarray) -> float:
        """The spreads' log posterior, with the effects integrated out."""
        prior, block = self._prior_precision(log_spreads), self.spreads
        lower = np.linalg.cholesky(self.information + np.diag(prior))
        fit = linalg.solve_triangular(lower, self.pull, lower=True)
        own = (log_spreads - block.centres) / block.spreads
        return float(
            (np.log(prior).sum() + fit @ fit - own @ own) / 2 - np.log(np.diag(lower)).sum()
        )

    def _draw_spreads(self, rng: np.random.Generator) -> np.ndarray:
        """A spread's posterior is skewed, so each shared one is traced along its own axis."""
        from scipy.interpolate import PchipInterpolator

        block = self.spreads
        draws = block.draws(rng, _BATCHES)
        for axis, name in enumerate(block.owners):
            if block.parameters[name].axis is not None:
                continue
            steps = _TRACE / np.sqrt(block.precision[axis, axis])
            unit = np.arange(len(block.mean)) == axis
            logs = [self._log_marginal(block.mean + step * unit) for step in steps]
            fine = np.linspace(steps[0], steps[-1], 200)
            mass = np.cumsum(special.softmax(PchipInterpolator(steps, logs)(fine)))
            levels = (rng.permutation(_BATCHES) + rng.random(_BATCHES)) / _BATCHES
            draws[:, axis] = block.mean[axis] + np.interp(levels, mass, fine)
        return draws

    def draws(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
        """The effects are solved again for each draw of their spreads."""
        spreads, sizes = self._draw_spreads(rng), np.bincount(np.arange(count) % _BATCHES)
        effects = []
        for logs, size in zip(spreads, sizes.tolist(), strict=True):
            lower = np.linalg.cholesky(self.information + np.diag(self._prior_precision(logs)))
            effects.append(linalg.cho_solve((lower, True), self.pull) + _normals(rng, lower, size))
        return (
            self.effects.values(np.vstack(effects))
            | self.spreads.values(np.repeat(spreads, sizes, axis=0))
            | self.noise.values(self.noise.draws(rng, count))
        )


def approximate(problem: ReportingProblem, rng: np.random.Generator, draws: int) -> Posterior:
    """`draws` is for each chain, to match a sampler's."""
    found, variances, move = _Approximation(problem), np.zeros(1), np.inf
    for number in range(_MOST_ROUNDS):
        if number % 4 == 0:
            found.linearise()
        variances, move = found.update(variances)
        if move < _SETTLED:
            break
    each = found.draws(rng, CHAINS * draws)
    parameters = {name: each[name].reshape(CHAINS, draws, -1) for name in problem.trace.parameters}
    note = "the model of the delays did not settle"
    diagnostics = Diagnostics(None, None, 0, CHAINS * draws)
    return Posterior(parameters, {}, diagnostics, "variational", note * (not move < 1))
