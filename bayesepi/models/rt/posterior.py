"""The Rt model's quick posterior: its scales by importance sampling, and then its paths."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesepi.models.rt.approximation import Approximation
from bayesepi.models.rt.linearised import Steps
from bayesepi.models.rt.priors import RAMP_CHANCE, RAMP_SD, SCALES
from bayesepi.models.rt.state_space import smooth_draws

# Stages of this many proposals go on until a summary's draws, picked from them, would have an ample
# effective size, or there are too many. The verdict asks for 400.
_PROPOSALS, _AMPLE_ESS, _MOST_STAGES = 80, 430, 40
# As many as any member gives for its summary.
DRAWS = 1000
# A proposal needs heavier tails than the posterior's, but much heavier ones waste its draws.
_PROPOSAL_DF = 10
# Below this effective size, the weights are flattened before they shape the next proposal.
_FEW = 40
# A model that is e^8 times less likely than the best would get none of the draws.
_NEGLIGIBLE = 8
# Bounds the memory of the smoother's random numbers.
_MOST_NORMALS = 10**6


def effective_size(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """How many of `count` draws each weight gets, by systematic resampling."""
    return np.diff(
        np.floor(rng.random() + count * np.cumsum([0, *weights])).clip(max=count)
    ).astype(int)


class _Proposals:
    """Adaptive multiple importance sampling (Cornuet et al. 2012) of one model's scales and ramps.

    Each stage is a Student's t for the scales, and a chance for each ramp, which match the weighted
    draws so far. All draws are weighed against the mixture of all stages, so none is wasted.
    """

    def __init__(self, model: Approximation, rng: np.random.Generator) -> None:
        self.model, self.rng, size = model, rng, len(model.mode)
        slopes = np.array([model.cost(model.mode + 0.1 * unit)[1] for unit in np.eye(size)])
        curvature = (slopes - model.cost(model.mode)[1]) / 0.1
        sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        # The first is the Laplace approximation, but no wider than the priors.
        self.centre, self.shape = model.mode, axes / np.maximum(sizes, 1) @ axes.T
        self.chances = np.clip(model.extra[model.steps.ramps] / RAMP_SD**2, RAMP_CHANCE, 0.5)
        self.stages: list[tuple[np.ndarray, ...]] = []
        self.points, self.ramps = np.empty((0, size)), np.empty((0, len(self.chances)))
        self.densities = np.empty(0)
        self.add_stage()

    def _log_mixture(self) -> np.ndarray:
        """The log of the stages' summed densities, less a constant, and over the ramps' prior."""
        centres, roots, chances = map(np.array, zip(*self.stages, strict=True))
        whitened = (self.points - centres[:, None]) @ np.linalg.inv(roots).swapaxes(1, 2)
        tails = (_PROPOSAL_DF + len(self.centre)) * np.log1p((whitened**2).sum(-1) / _PROPOSAL_DF)
        of_ramps = np.log(chances / RAMP_CHANCE) @ self.ramps.T
        of_ramps += np.log((1 - chances) / (1 - RAMP_CHANCE)) @ (1 - self.ramps.T)
        return np.logaddexp.reduce(of_ramps - np.linalg.slogdet(roots)[1][:, None] - tails / 2)

    def add_stage(self) -> None:
        self.stages.append((self.centre, root := np.linalg.cholesky(self.shape), self.chances))
        widths = np.sqrt(_PROPOSAL_DF / self.rng.chisquare(_PROPOSAL_DF, (_PROPOSALS, 1)))
        normals = self.rng.standard_normal((_PROPOSALS, len(root))) @ root.T
        fresh = np.clip(self.centre + widths * normals, -8, 8)
        ramps = self.rng.random((_PROPOSALS, len(self.chances))) < self.chances
        self.points, self.ramps = np.vstack([self.points, fresh]), np.vstack([self.ramps, ramps])
        self.densities = np.append(self.densities, self.model.log_density(fresh, ramps))
        # They sum to the model's evidence, up to a factor that all models share.
        self.log_weights = np.nan_to_num(self.densities - self._log_mixture(), nan=-np.inf)
        weights = special.softmax(self.log_weights)
        if effective_size(weights) < _FEW:
            weights = special.softmax(0.7 * self.log_weights)
        self.centre = weights @ self.points
        seen = (self.points - self.centre).T * weights @ (self.points - self.centre)
        # The last shape counts as ten draws, so that one lucky point does not become the next.
        kept = 10 / (10 + effective_size(weights))
        self.shape = kept * self.shape + (1 - kept) * seen
        self.chances = np.clip(kept * self.chances + (1 - kept) * weights @ self.ramps, 0.02, 0.98)


@dataclass(frozen=True)
class ScaleDraws:
    """A row for each distinct draw of the scales and the steps' variances, and its `repeats`."""

    steps: Steps
    scales: np.ndarray
    variances: np.ndarray
    repeats: np.ndarray

    def by_name(self) -> dict[str, np.ndarray]:
        return dict(zip(SCALES, np.repeat(self.scales, self.repeats, 0).T[..., None], strict=True))

    def paths(self, kept: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The results of the `kept` steps, for each draw."""
        gates = np.ones(self.variances.shape)
        return draw_paths(self.steps, self.variances, gates, self.repeats, kept, rng)


def draw_scales(
    models: tuple[Approximation, ...], count: int, rng: np.random.Generator
) -> ScaleDraws:
    """The models are equally likely beforehand, so their weights can be pooled as they are."""
    heights = np.array([model.log_density(model.mode) for model in models])
    is_rival = ~(heights < heights.max() - _NEGLIGIBLE)
    rivals = [_Proposals(model, rng) for model, kept in zip(models, is_rival, strict=True) if kept]

    def pooled() -> np.ndarray:
        return special.softmax(np.concatenate([rival.log_weights for rival in rivals]))

    # More draws than a summary's are for ArviZ, whose own estimate of their ESS is rough.
    picks = max(count, DRAWS)
    for _ in range(_MOST_STAGES):
        if effective_size(resample(pooled(), picks, rng)) >= _AMPLE_ESS * min(picks / DRAWS, 2):
            break
        # A stage does most for the model whose weights are the largest.
        max(
            rivals,
            key=lambda rival: special.logsumexp(2 * rival.log_weights) - np.log(len(rival.stages)),
        ).add_stage()
    repeats = resample(pooled(), count, rng)
    picked, steps = np.flatnonzero(repeats), models[0].steps
    edges = np.cumsum([len(rival.points) for rival in rivals])[:-1]
    variances = np.vstack(
        [
            rival.model.variances(rival.points[own > 0], rival.ramps[own > 0])
            for rival, own in zip(rivals, np.split(repeats, edges), strict=True)
        ]
    )
    scales = steps.scales(np.vstack([rival.points for rival in rivals])[picked])
    order = rng.permutation(len(picked))
    return ScaleDraws(steps, scales[order], variances[order], repeats[picked][order])


def draw_paths(
    steps: Steps,
    variances: np.ndarray,
    gates: np.ndarray,
    repeats: np.ndarray,
    kept: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The results of the `kept` steps: `repeats` draws for each row of variances, in their order.

    Draws that share a row stay side by side, so that a diagnostic can see what they have in common.
    """
    count, firsts = variances.shape[1], np.cumsum(repeats) - repeats
    arrays, draws = (kept, *steps.arrays(count)), np.empty((repeats.sum(), len(kept)))
    for each in np.unique(repeats):
        alike = np.flatnonzero(repeats == each)
        parts = min(len(alike) * each * count // _MOST_NORMALS + 1, len(alike))
        for rows in np.array_split(alike, parts):
            normals, size = rng.standard_normal((len(rows), each * count)), (1 + each) * len(kept)
            drawn = smooth_draws(variances[rows], gates[rows], normals, *arrays, size=size)
            draws[firsts[rows, None] + np.arange(each)] = drawn.reshape(len(rows), -1, len(kept))[
                :, 1:
            ]
    return draws
