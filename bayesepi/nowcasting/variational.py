"""A Gaussian approximation to the reporting model's posterior, found in seconds.

Large counts pin down hundreds of effects together, which takes NUTS many minutes. But the log
hazard of each cell is nearly linear in the effects. So the Gaussian that is closest to their
posterior (in KL divergence) needs only one-dimensional quadrature for each cell, and is found by
Newton's method. The effects' scales and the noise are fitted in turn with it, by Fisher scoring.
"""

import numpy as np
from scipy import linalg, sparse, special

from bayesepi import arrays as xp
from bayesepi.inference.diagnostics import Diagnostics
from bayesepi.inference.posterior import CHAINS, Posterior
from bayesepi.modelling.scopes.scope import DrawScope
from bayesepi.models.reporting.model import ReportingProblem
from bayesepi.priors import LogNormal

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS /= _WEIGHTS.sum()
# Bounds the work by steps and not by the clock, so that a seed gives one answer.
_MOST_ROUNDS = 80
# Each draw of the scales costs a Cholesky factorisation, so the effects' draws share this many.
_SCALE_DRAWS = 20
# The step for finite differences.
_EPSILON = 1e-4
# The noise starts high: from below, the scores of outliers would keep its steps tiny.
_FIRST_NOISE = 5
# The effects are fitted alone at first, then with the noise, and last with their scales.
# In the other order, rare large revisions would be taken for drift.
_FIRST_NOISE_ROUND, _FIRST_SCALE_ROUND = 4, 12
# No scale or noise strays more than this many standard deviations from its prior's centre.
_MOST_PRIOR_SDS = 3
# Where a scale's posterior is evaluated, in standard deviations from its mode.
_PROFILE_POINTS = np.array([-6, -4, -2.5, -1.5, -0.7, 0, 0.7, 1.5, 2.5, 4])
# It has converged when nothing moves by more than this share of its standard deviation.
_TOLERANCE = 0.05


class _Block:
    """Some of the parameters, as one vector of unconstrained values with normal priors."""

    def __init__(self, trace: DrawScope, names: list[str]) -> None:
        self.parameters = {name: trace.parameters[name] for name in names}
        sizes = [parameter.size or 1 for parameter in self.parameters.values()]
        self.names = np.repeat(names, sizes)
        normals = [
            (parameter.prior.mu, parameter.prior.sigma)
            if isinstance(parameter.prior, LogNormal)
            else (0.0, float(np.ravel(trace.sampled_sds[name])[0]))
            for name, parameter in self.parameters.items()
        ]
        self.prior_means, self.prior_sds = np.repeat(normals, sizes, axis=0).T
        self.mean = self.prior_means.copy()
        self.precision = np.diag(self.prior_sds**-2)

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return {
            name: parameter.constrain(np.atleast_2d(points)[:, self.names == name])
            for name, parameter in self.parameters.items()
        }

    def perturbed(self) -> np.ndarray:
        """The mean, and then a small step from it along each axis, for finite differences."""
        return self.mean + _EPSILON * np.eye(len(self.mean) + 1, len(self.mean), -1)

    def scoring_step(self, score: np.ndarray, information: np.ndarray, step_size: float) -> float:
        """One damped Fisher scoring step. Returns its size in posterior standard deviations."""
        self.precision = information + np.diag(self.prior_sds**-2)
        gradient = score - (self.mean - self.prior_means) / self.prior_sds**2
        step = np.linalg.solve(self.precision, gradient)
        limit = _MOST_PRIOR_SDS * self.prior_sds
        moved = (self.mean + step_size * step.clip(-1, 1)).clip(
            self.prior_means - limit, self.prior_means + limit
        )
        step, self.mean = (moved - self.mean) / step_size, moved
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
        scales = [name for name in names if name.endswith("_spread")]
        effects = [name for name in names if name not in noise + scales]
        self.effects, self.scales, self.noise = (
            _Block(problem.trace, group) for group in (effects, scales, noise)
        )
        self.noise.mean[self.noise.names == "report_noise"] = np.log(_FIRST_NOISE)
        # Each effect's log prior sd is linear in the log scales. `scale_design` has the slopes.
        scope = problem.scope(
            self.scales.values(self.scales.perturbed()), len(self.scales.mean) + 1, 0
        )
        problem.define(scope)
        logs = np.log(xp.join(*(scope.sampled_sds[n] + 0 * scope.values[n] for n in effects)))
        self.base_log_scales = logs[0]
        self.scale_design = ((logs[1:] - logs[0]) / _EPSILON).round(3)
        self.curvatures: np.ndarray | None = None
        self.rounds = 0

    @property
    def step_size(self) -> float:
        """The share of a full step to take. It falls, so that any swings die away."""
        return 0.8 / max(self.rounds / 25, 1)

    def _scope(self, effects: np.ndarray, noise: np.ndarray) -> DrawScope:
        given = self.effects.values(effects) | self.noise.values(noise)
        given |= self.scales.values(self.scales.mean)
        return self.problem.scope(given, 1, 0)

    def _prior_precision(self, log_scales: np.ndarray) -> np.ndarray:
        offsets = (log_scales - self.scales.prior_means) @ self.scale_design
        return np.exp(-2 * (self.base_log_scales + offsets))

    def linearise(self) -> None:
        """Each cell's log hazard at the mean, and its slope in each effect."""
        logs = self.problem.log_hazards(self._scope(self.effects.perturbed(), self.noise.mean))
        slopes = (logs[1:] - logs[0]).T / _EPSILON
        self.slopes = sparse.csr_array(np.where(np.abs(slopes) > 1e-5, slopes, 0))
        self.offsets = logs[0] - self.slopes @ self.effects.mean

    def update(self, variances: np.ndarray) -> tuple[np.ndarray, float]:
        """One round. Returns the new variance of each cell's log hazard, and the largest move."""
        effects, slopes, sds = self.effects, self.slopes, np.sqrt(variances.clip(1e-6, 9))
        logs = self.offsets + slopes @ effects.mean
        nodes = logs + _NODES[:, None] * sds
        densities = self.problem.log_densities(self._scope(effects.mean, self.noise.mean), nodes)
        # By Stein's lemma, these are the expected first and second derivatives.
        scores = _WEIGHTS * _NODES @ densities / sds
        curvatures = np.maximum(_WEIGHTS * (1 - _NODES**2) @ densities / sds**2, 0)
        before = curvatures if self.curvatures is None else self.curvatures
        self.curvatures = curvatures = (before + curvatures) / 2
        self.information = (slopes.T @ slopes.multiply(curvatures[:, None])).toarray()
        self.information_vector = slopes.T @ scores + self.information @ effects.mean
        prior = self._prior_precision(self.scales.mean)
        covariance = linalg.inv(self.information + np.diag(prior))
        step = covariance @ self.information_vector - effects.mean
        effects.mean = effects.mean + self.step_size * step / max(np.abs(slopes @ step).max(), 1)
        moves = [float(np.abs(step / np.sqrt(np.diag(covariance))).max())]
        self.rounds += 1
        if self.rounds > _FIRST_NOISE_ROUND:
            moves.append(self._update_noise(logs, sds))
        moves.append(
            self._update_scales(prior, covariance) if self.rounds > _FIRST_SCALE_ROUND else 1
        )
        return slopes.multiply(slopes @ covariance).sum(axis=1), max(moves)

    def _update_scales(self, prior: np.ndarray, covariance: np.ndarray) -> float:
        data_share = np.eye(len(prior)) - covariance * np.sqrt(np.outer(prior, prior))
        score = self.scale_design @ (prior * self.effects.mean**2 - np.diag(data_share))
        information = 2 * self.scale_design @ data_share**2 @ self.scale_design.T
        return self.scales.scoring_step(score, information, self.step_size)

    def _update_noise(self, logs: np.ndarray, sds: np.ndarray) -> float:
        scope = self._scope(self.effects.mean, self.noise.perturbed())
        # Three-point quadrature is enough for these.
        densities = [
            self.problem.log_densities(scope, logs + n * np.sqrt(3) * sds) for n in (-1, 0, 1)
        ]
        expected = np.average(densities, axis=0, weights=[1, 4, 1])
        scores = (expected[1:] - expected[0]) / _EPSILON
        return self.noise.scoring_step(scores.sum(axis=1), scores @ scores.T, self.step_size)

    def _log_marginal(self, log_scales: np.ndarray) -> float:
        """The scales' log posterior, with the effects integrated out."""
        prior, block = self._prior_precision(log_scales), self.scales
        lower = np.linalg.cholesky(self.information + np.diag(prior))
        whitened = linalg.solve_triangular(lower, self.information_vector, lower=True)
        z = (log_scales - block.prior_means) / block.prior_sds
        return float(
            (np.log(prior).sum() + whitened @ whitened - z @ z) / 2 - np.log(np.diag(lower)).sum()
        )

    def _draw_scales(self, rng: np.random.Generator) -> np.ndarray:
        """A scale's posterior is skewed, so each scalar one is drawn from its profile on a grid."""
        from scipy.interpolate import PchipInterpolator

        block = self.scales
        draws = block.draws(rng, _SCALE_DRAWS)
        for axis, name in enumerate(block.names):
            if block.parameters[name].axis is not None:
                continue
            steps = _PROFILE_POINTS / np.sqrt(block.precision[axis, axis])
            unit = np.arange(len(block.mean)) == axis
            logs = [self._log_marginal(block.mean + step * unit) for step in steps]
            fine = np.linspace(steps[0], steps[-1], 200)
            mass = np.cumsum(special.softmax(PchipInterpolator(steps, logs)(fine)))
            levels = (rng.permutation(_SCALE_DRAWS) + rng.random(_SCALE_DRAWS)) / _SCALE_DRAWS
            draws[:, axis] = block.mean[axis] + np.interp(levels, mass, fine)
        return draws

    def draws(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
        """The effects are solved again for each draw of their scales."""
        scales, sizes = self._draw_scales(rng), np.bincount(np.arange(count) % _SCALE_DRAWS)
        effects = []
        for logs, size in zip(scales, sizes.tolist(), strict=True):
            lower = np.linalg.cholesky(self.information + np.diag(self._prior_precision(logs)))
            mean = linalg.cho_solve((lower, True), self.information_vector)
            effects.append(mean + _normals(rng, lower, size))
        return (
            self.effects.values(np.vstack(effects))
            | self.scales.values(np.repeat(scales, sizes, axis=0))
            | self.noise.values(self.noise.draws(rng, count))
        )


def approximate(problem: ReportingProblem, rng: np.random.Generator, draws: int) -> Posterior:
    """`draws` is for each chain, to match a sampler's."""
    approximation, variances, move = _Approximation(problem), np.zeros(1), np.inf
    for number in range(_MOST_ROUNDS):
        if number % 4 == 0:
            approximation.linearise()
        variances, move = approximation.update(variances)
        if move < _TOLERANCE:
            break
    values = approximation.draws(rng, CHAINS * draws)
    parameters = {
        name: values[name].reshape(CHAINS, draws, -1) for name in problem.trace.parameters
    }
    note = "the model of the delays did not settle"
    diagnostics = Diagnostics(None, None, 0, CHAINS * draws)
    return Posterior(parameters, {}, diagnostics, "variational", note * (not move < 1))
