"""Several chains of NUTS on one density, which share their axes and their step size."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bayesepi.inference.engine.density import Density
from bayesepi.inference.engine.nuts import transition as nuts
from bayesepi.inference.engine.nuts.geometry import fitted_regions, fitted_scales
from bayesepi.inference.engine.nuts.leaps import fitted_leaps
from bayesepi.kernels.compiling.native import ENTRY

Mapper = Callable[[Callable[[int], None], Iterable[int]], Iterable[None]]
# Healthy trees here take tens of steps, so this only bounds the time that a stuck chain wastes.
DEEPEST = 8
_TUNING_GAIN = 1.5
# In log units. Chains in one mode differ by a few.
_NEGLIGIBLE = 8


class Stretch(NamedTuple):
    """Some iterations of every chain. Each array starts with the shape (chains, iterations).

    `positions` and `gradients` are on the axes that the chains had at the time, and `values` are
    the PyMC model's unconstrained ones.
    """

    statistics: np.ndarray
    positions: np.ndarray
    gradients: np.ndarray
    values: np.ndarray

    @property
    def length(self) -> int:
        return self.values.shape[1]

    def part(self, iterations: slice) -> "Stretch":
        return Stretch(*(each[:, iterations] for each in self))

    @classmethod
    def joined(cls, parts: "list[Stretch]") -> "Stretch":
        return cls(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))


class Chains:
    """`each` maps a function over the chains, in any order or at once: the draws are the same."""

    def __init__(
        self,
        density: Density,
        starts: np.ndarray,
        axes: np.ndarray,
        rng: np.random.Generator,
        each: Mapper = map,
    ) -> None:
        self.density, self.points, self.rng, self.each = density, starts, rng, each
        self.step_size, self.deepest, self.gradients = density.size**-0.25, DEEPEST, 0
        self._set_axes(starts.mean(axis=0), axes)
        self.leaps = np.empty((0, density.size))
        self._run = ENTRY(nuts.chain_function().address)

    def _set_axes(self, centre: np.ndarray, axes: np.ndarray) -> None:
        # Turned to be triangular, which halves their cost and changes nothing else.
        self.centre, self.axes = centre, np.linalg.qr(axes, mode="r")
        self.inverse, self.regions = np.linalg.inv(self.axes), np.empty((0, 0))

    def advance(self, iterations: int, target: float = 0.0) -> Stretch:
        """With a `target` acceptance, the step size is tuned on the way."""
        density, count, size = self.density, *self.points.shape
        records = np.empty((count, iterations, nuts.STATISTICS + 3 * size))
        momenta = self.rng.standard_normal((count, iterations, size))
        seeds = self.rng.integers(2**63, size=[count]).tolist()
        frame, leaps = np.vstack([self.centre, self.axes]), self.leaps @ self.inverse
        starts, gain = (self.points - self.centre) @ self.inverse, _TUNING_GAIN * bool(target)

        def run(chain: int) -> None:
            scratch, work = density.scratch(), np.zeros((nuts.ROWS, 3 * size + 1))
            arrays = (density.program, scratch, frame, self.regions, leaps, work)
            sizes = (size, len(self.regions), len(leaps), iterations, self.deepest, seeds[chain])
            addresses = (density.address, *(a.ctypes.data for a in arrays))
            task = np.array([*addresses, *sizes, 0], np.int64)
            numbers = np.array([self.step_size, target, gain, *starts[chain]])
            self._run(*(a.ctypes.data for a in (task, numbers, momenta[chain], records[chain])))

        list(self.each(run, range(count)))
        stretch = Stretch(*np.split(records, nuts.STATISTICS + size * np.arange(3), axis=-1))
        self.points = self.centre + stretch.positions[:, -1] @ self.axes
        self.gradients += int(stretch.statistics[..., nuts.STEPS].sum())
        if target:
            sizes = stretch.statistics[:, iterations // 2 :, nuts.STEP_SIZE]
            self.step_size = float(np.exp(np.median(np.log(sizes).mean(axis=1))))
        return stretch

    def reshape(self, stretch: Stretch, with_regions: bool = False) -> None:
        """Fits new axes to a stretch run on the present ones, and perhaps regions for hops."""
        size, axes, inverse = self.density.size, self.axes, self.inverse
        positions, gradients = (a.reshape(-1, size) for a in (stretch.positions, stretch.gradients))
        middle = positions.mean(axis=0)
        self._set_axes(self.centre + middle @ axes, fitted_scales(positions, gradients) @ axes)
        if with_regions:
            positions = (positions - middle) @ (axes @ self.inverse)
            self.regions = fitted_regions(positions, gradients @ (self.axes @ inverse).T, self.rng)

    def add_leaps(self, stretch: Stretch) -> None:
        """Looks in a stretch run on the present axes for modes that no leap joins yet."""

        def log_density(point: np.ndarray) -> float:
            self.gradients += 1
            return self.density(point)[0]

        points = self.centre + stretch.positions.reshape(-1, self.density.size) @ self.axes
        self.leaps = fitted_leaps(log_density, points, self.leaps, self.rng)

    def gather(self, stretch: Stretch, doubt: float = 0.0) -> Stretch:
        """Moves chains out of modes of next to no weight, and gives the other chains' stretch.

        `doubt` is how far a log weight may be out, from a stretch too short to show a mode's width.
        """
        heights = stretch.statistics[..., nuts.LP].mean(axis=1)
        scales = map(fitted_scales, stretch.positions, stretch.gradients)
        # A mode's log weight is its mean log density plus its entropy, taken here as a normal's.
        weights = heights + [np.linalg.slogdet(each)[1] for each in scales]
        is_kept = weights > weights.max() - _NEGLIGIBLE - doubt
        kept = Stretch(*(each[is_kept] for each in stretch))
        others = self.rng.choice(kept.positions.reshape(-1, self.density.size), (~is_kept).sum())
        self.points[~is_kept] = self.centre + others @ self.axes
        return kept
