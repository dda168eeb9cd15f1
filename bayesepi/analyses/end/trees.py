"""A particle filter over who infected whom, and over the cases that were missed.

Given its tree, a day's c cases with n offspring so far have an infectiousness that is gamma, with
shape k c + n and rate k / r + F, where F is the share of the serial interval that has passed. So
the chance that they infect no one else is (rate / (k / r + 1))^shape. Each new case takes its
infector by those same terms, which averages over the trees (Hart et al. 2024).

Each draw of r, k and the serial interval has its own particles. Only the silence since the last
case weighs the draws. Earlier cases do not, since R was then different, and since reports that come
in batches would pass for a small k.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayesepi.analyses.end.outbreaks import Outbreak

DRAWS, _PARTICLES = 256, 16
# A day's cases choose their infectors one at a time. Any past this many are shared out in advance.
_MOST_SINGLY = 6
# The days ahead stop here, or once the chance is this high.
_MOST_DAYS_AHEAD, _SURE = 730, 0.999


class Trees(NamedTuple):
    """`chances` has each day's, from the first case on, and goes on for the days ahead.

    `weights` are the draws' today. `cases` and `offspring` are a tree for each draw, by the days
    before the last case.
    """

    chances: np.ndarray
    weights: np.ndarray
    cases: np.ndarray
    offspring: np.ndarray


class _Filter:
    """Arrays are (draws, particles, days since onset)."""

    def __init__(self, r: np.ndarray, k: np.ndarray, pmf: np.ndarray, rng: np.random.Generator):
        self.k, self.pmf, self.rng = k[:, None], pmf[:, None], rng
        self.rates = (k / r + pmf.cumsum(axis=1))[:, None]
        self.state = np.zeros((2, DRAWS, _PARTICLES, pmf.shape[1]), np.float32)
        self.log_weights = np.zeros((DRAWS, _PARTICLES))

    def _shapes(self) -> np.ndarray:
        return self.k * self.state[0] + self.state[1]

    def _log_silence(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Of no infection while the rates go from one value to the other."""
        logs = np.log(before / after).swapaxes(1, 2).astype(np.float32)
        return (self.state[0] @ logs * self.k + self.state[1] @ logs)[..., 0]

    def advance(self, cases: int, imported: int, links: list[int], share: float) -> None:
        self.state[..., 1:], self.state[..., 0] = self.state[..., :-1], 0
        rates = self.rates - share * self.pmf
        if share < 1:
            self._add_missed((1 - share) * self.pmf / (self.rates - self.pmf))
            # Introductions are missed as often as other cases are.
            self.state[0, ..., 0] += self.rng.poisson(
                imported * (1 - share) / max(share, 0.05), self.log_weights.shape
            )
        self.log_weights += self._log_silence(rates, self.rates)
        for lag in (lag for lag in links if 0 < lag < self.pmf.shape[-1]):
            self.log_weights += np.log(self._shapes()[..., lag] + 1e-12)
            self.state[1, ..., lag] += self.state[0, ..., lag] > 0
        if (unlinked := cases - imported - len(links)) > 0:
            self._choose_infectors(int(unlinked))
        self.state[0, ..., 0] += cases
        self.state[1, ..., 0] = links.count(0)
        if cases or share < 1:
            self._resample(keeps_weights=not cases)

    def _add_missed(self, hazards: np.ndarray) -> None:
        where = np.nonzero(self.state[0])
        shapes = self.k[where[0], 0, 0] * self.state[0][where] + self.state[1][where]
        means = self.rng.gamma(shapes) * hazards[where[0], 0, where[2]]
        missed = np.zeros_like(self.state[1])
        missed[where] = self.rng.poisson(means.clip(max=1e6))
        self.state[1] += missed
        self.state[0, ..., 0] = missed.sum(axis=-1)

    def _choose_infectors(self, count: int) -> None:
        """A case that no one could have infected is an introduction."""
        for size in [count - _MOST_SINGLY] * (count > _MOST_SINGLY) + [0] * min(
            count, _MOST_SINGLY
        ):
            hazards = self._shapes() * (self.pmf / self.rates)
            totals = hazards.sum(axis=-1, keepdims=True)
            self.log_weights += (size or 1) * np.log(totals[..., 0] + 1e-12)
            if size:
                self.state[1] += size * hazards / (totals + 1e-12)
                continue
            is_past = hazards.cumsum(axis=-1) > self.rng.random(totals.shape) * totals
            self.state[1, *np.indices(totals.shape[:2]), is_past.argmax(axis=-1)] += is_past[
                ..., -1
            ]

    def _resample(self, keeps_weights: bool) -> None:
        edges = special.softmax(self.log_weights, axis=1).cumsum(axis=1)
        points = (np.arange(_PARTICLES) + self.rng.random((DRAWS, 1))) / _PARTICLES
        chosen = (points[..., None] > edges[:, None, :-1]).sum(axis=-1)
        self.state = self.state[:, np.arange(DRAWS)[:, None], chosen]
        means = special.logsumexp(self.log_weights, axis=1, keepdims=True) - np.log(_PARTICLES)
        self.log_weights = np.tile(means * keeps_weights, _PARTICLES)

    @property
    def weights(self) -> np.ndarray:
        return special.softmax(self.log_weights)

    def chance_over(self) -> float:
        each = np.exp(self._log_silence(self.rates, self.rates[..., -1:]))
        return float((self.weights * each).sum())


def follow(
    outbreak: Outbreak,
    reported: float,
    r: np.ndarray,
    k: np.ndarray,
    pmf: np.ndarray,
    rng: np.random.Generator,
) -> Trees:
    """The parameters have a row for each of `DRAWS`. The `pmf` starts with a 0, at lag 0."""
    particles, chances, first = _Filter(r, k, pmf, rng), [], int(np.flatnonzero(outbreak.cases)[0])
    for day in range(first, len(outbreak.cases)):
        cases, links = outbreak.cases[day], outbreak.links.get(day, [])
        imported = cases - len(links) if day == first else outbreak.imported[day]
        particles.advance(cases, imported, links, reported * outbreak.completeness[day])
        chances.append(particles.chance_over())
        if day == outbreak.last_case:
            trees = particles.state[:, :, 0].astype(float)
    weights = particles.weights.sum(axis=1)
    for _ in range(_MOST_DAYS_AHEAD):
        if chances[-1] >= _SURE:
            break
        particles.advance(0, 0, [], reported)
        chances.append(particles.chance_over())
    return Trees(np.array(chances), weights, *trees)
