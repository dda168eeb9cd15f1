"""Several chains of NUTS on one density, which share their mass matrix and step size."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bayesepi.inference.engine.density import Density
from bayesepi.inference.engine.nuts import transition as nuts
from bayesepi.inference.engine.nuts.jumps import fit_regions, fit_shifts
from bayesepi.inference.engine.nuts.mass_matrix import fit_factor
from bayesepi.kernels.compiling.native import ENTRY

Mapper = Callable[[Callable[[int], None], Iterable[int]], Iterable[None]]
# Robbins–Monro: iteration n moves the log step size by gain / √n × (acceptance − target). At this
# gain a run of rejections shrinks it 9,000-fold within the first window of 20 iterations.
_TUNING_GAIN = 1.5
# A mode whose log weight is this far below the best would hold about one of 4,000 draws.
_NEGLIGIBLE = 8


class Segment(NamedTuple):
    """Some iterations of every chain. Each array starts with the shape (chains, iterations).

    `positions` and `gradients` are whitened by the mass matrix of the time, and `values` are the
    PyMC model's unconstrained ones.
    """

    statistics: np.ndarray
    positions: np.ndarray
    gradients: np.ndarray
    values: np.ndarray

    @property
    def length(self) -> int:
        return self.values.shape[1]

    def part(self, iterations: slice) -> "Segment":
        return Segment(*(array[:, iterations] for array in self))

    @classmethod
    def joined(cls, parts: "list[Segment]") -> "Segment":
        return cls(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))


class Chains:
    """`factor` is F, where the inverse mass matrix is FᵀF.

    `mapper` may run the chains in any order or at once: the draws are the same.
    """

    def __init__(
        self,
        density: Density,
        starts: np.ndarray,
        factor: np.ndarray,
        rng: np.random.Generator,
        mapper: Mapper = map,
    ) -> None:
        self.density, self.points, self.rng, self.mapper = density, starts, rng, mapper
        self.step_size = density.size**-0.25  # How it scales for a standard normal.
        self.treedepth, self.gradients, self.moved = nuts.MAX_TREEDEPTH, 0, 0
        self._set_factor(starts.mean(axis=0), factor)
        self.shifts = np.empty((0, density.size))
        self._run = ENTRY(nuts.chain_function().address)

    def _set_factor(self, centre: np.ndarray, factor: np.ndarray) -> None:
        # A triangular factor gives the same mass matrix, and halves the cost of multiplying by it.
        self.centre, self.factor = centre, np.linalg.qr(factor, mode="r")
        self.inverse, self.regions = np.linalg.inv(self.factor), np.empty((0, 0))

    def advance(self, iterations: int, target_accept: float = 0.0) -> Segment:
        """With a `target_accept`, the step size is tuned on the way."""
        density, count, size = self.density, *self.points.shape
        records = np.empty((count, iterations, nuts.STATISTICS + 3 * size))
        momenta = self.rng.standard_normal((count, iterations, size))
        seeds = self.rng.integers(2**63, size=[count]).tolist()
        frame, shifts = np.vstack([self.centre, self.factor]), self.shifts @ self.inverse
        starts, gain = (
            (self.points - self.centre) @ self.inverse,
            _TUNING_GAIN * bool(target_accept),
        )

        def run(chain: int) -> None:
            scratch, work = density.scratch(), np.zeros((nuts.ROWS, 3 * size + 1))
            arrays = (density.program, scratch, frame, self.regions, shifts, work)
            sizes = (size, len(self.regions), len(shifts), iterations, self.treedepth, seeds[chain])
            addresses = (density.address, *(a.ctypes.data for a in arrays))
            task = np.array([*addresses, *sizes, 0], np.int64)
            numbers = np.array([self.step_size, target_accept, gain, *starts[chain]])
            self._run(*(a.ctypes.data for a in (task, numbers, momenta[chain], records[chain])))

        list(self.mapper(run, range(count)))
        segment = Segment(*np.split(records, nuts.STATISTICS + size * np.arange(3), axis=-1))
        self.points = self.centre + segment.positions[:, -1] @ self.factor
        self.gradients += int(segment.statistics[..., nuts.STEPS].sum())
        if target_accept:
            sizes = segment.statistics[:, iterations // 2 :, nuts.STEP_SIZE]
            self.step_size = float(np.exp(np.median(np.log(sizes).mean(axis=1))))
        return segment

    def adapt_mass_matrix(self, segment: Segment, with_regions: bool = False) -> None:
        """From a segment run with the present matrix. `with_regions` also fits jumps to it."""
        size, factor, inverse = self.density.size, self.factor, self.inverse
        positions, gradients = (a.reshape(-1, size) for a in (segment.positions, segment.gradients))
        middle = positions.mean(axis=0)
        self._set_factor(self.centre + middle @ factor, fit_factor(positions, gradients) @ factor)
        if with_regions:
            positions = (positions - middle) @ (factor @ self.inverse)
            self.regions = fit_regions(positions, gradients @ (self.factor @ inverse).T, self.rng)

    def add_shifts(self, segment: Segment) -> None:
        """Looks for modes that no shift joins yet, in a segment run with the present matrix."""

        def log_density(point: np.ndarray) -> float:
            self.gradients += 1
            return self.density(point)[0]

        points = self.centre + segment.positions.reshape(-1, self.density.size) @ self.factor
        self.shifts = fit_shifts(log_density, points, self.shifts, self.rng)

    def leave_minor_modes(self, segment: Segment, margin: float = 0.0) -> Segment:
        """Restarts chains in modes of negligible weight from the others' draws, and gives those.

        `margin` allows for error in the log weights, where the segment is too short to show widths.
        """
        mean_lp = segment.statistics[..., nuts.LP].mean(axis=1)
        factors = map(fit_factor, segment.positions, segment.gradients)
        # A mode's log weight is its mean log density plus its entropy, taken here as a normal's.
        log_weights = mean_lp + [np.linalg.slogdet(factor)[1] for factor in factors]
        is_kept = log_weights > log_weights.max() - _NEGLIGIBLE - margin
        kept = Segment(*(array[is_kept] for array in segment))
        others = self.rng.choice(kept.positions.reshape(-1, self.density.size), (~is_kept).sum())
        self.points[~is_kept] = self.centre + others @ self.factor
        self.moved += int((~is_kept).sum())
        return kept

    def keep_furthest_apart(self, segment: Segment, count: int) -> Segment:
        """Drops all but this many chains. If they are in rival modes, R-hat still shows it."""
        means, kept = segment.positions.mean(axis=1), [0]
        while len(kept) < count:
            kept.append(int(np.linalg.norm(means[:, None] - means[kept], axis=-1).min(1).argmax()))
        kept.sort()
        self.points = self.points[kept]
        return Segment(*(array[kept] for array in segment))
