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
        self.cases, self.offspring = np.zeros((2, DRAWS, _PARTICLES, pmf.shape[1]), np.float32)
        self.log_weights = np.zeros((DRAWS, _PARTICLES))

    def _shapes(self) -> np.ndarray:
        return self.k * self.cases + self.offspring

    def _log_silence(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Of no infection while the rates go from one value to the other."""
        logs = np.log(before / after).swapaxes(1, 2).astype(np.float32)
        return (self.cases @ logs * self.k + self.offspring @ logs)[..., 0]

    def advance(self, cases: int, imported: int, links: list[int], share: float) -> None:
        """By one day, on which this `share` of the cases is reported."""
        for each in (self.cases, self.offspring):
            each[..., 1:], each[..., 0] = each[..., :-1], 0
        rates = self.rates - share * self.pmf
        if share < 1:
            self._add_missed((1 - share) * self.pmf / (self.rates - self.pmf))
            # Introductions are missed as often as other cases are.
            self.cases[..., 0] += self.rng.poisson(
                imported * (1 - share) / max(share, 0.05), self.log_weights.shape
            )
        self.log_weights += self._log_silence(rates, self.rates)
        for lag in (lag for lag in links if 0 < lag < self.pmf.shape[-1]):
            self.log_weights += np.log(self._shapes()[..., lag] + 1e-12)
            self.offspring[..., lag] += self.cases[..., lag] > 0
        if (unlinked := cases - imported - len(links)) > 0:
            self._choose_infectors(int(unlinked))
        self.cases[..., 0] += cases
        self.offspring[..., 0] = links.count(0)
        if cases or share < 1:
            self._resample(keeps_weights=not cases)

    def _add_missed(self, hazards: np.ndarray) -> None:
        where = np.nonzero(self.cases)
        shapes = self.k[where[0], 0, 0] * self.cases[where] + self.offspring[where]
        means = self.rng.gamma(shapes) * hazards[where[0], 0, where[2]]
        missed = np.zeros_like(self.offspring)
        missed[where] = self.rng.poisson(means.clip(max=1e6))
        self.offspring += missed
        self.cases[..., 0] = missed.sum(axis=-1)

    def _choose_infectors(self, count: int) -> None:
        """A case that no one could have infected is an introduction."""
        if (many := count - _MOST_SINGLY) > 0:
            self.offspring += many * self._infectors_chances(many)
        for _ in range(min(count, _MOST_SINGLY)):
            so_far = self._infectors_chances(1).cumsum(axis=-1)
            is_past = so_far > self.rng.random((DRAWS, _PARTICLES, 1))
            self.offspring += np.diff(is_past, prepend=False)

    def _infectors_chances(self, count: int) -> np.ndarray:
        """By the infector's day. It also weighs the particles by the chance of so many cases."""
        hazards = self._shapes() * (self.pmf / self.rates)
        totals = hazards.sum(axis=-1) + 1e-12
        self.log_weights += count * np.log(totals)
        return hazards / totals[..., None]

    def _resample(self, keeps_weights: bool) -> None:
        edges = special.softmax(self.log_weights, axis=1).cumsum(axis=1)
        points = (np.arange(_PARTICLES) + self.rng.random((DRAWS, 1))) / _PARTICLES
        chosen = (points[..., None] > edges[:, None, :-1]).sum(axis=-1)
        rows = np.arange(DRAWS)[:, None], chosen
        self.cases, self.offspring = self.cases[rows], self.offspring[rows]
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
            trees = particles.cases[:, 0].astype(float), particles.offspring[:, 0].astype(float)
    weights = particles.weights.sum(axis=1)
    for _ in range(_MOST_DAYS_AHEAD):
        if chances[-1] >= _SURE:
            break
        particles.advance(0, 0, [], reported)
        chances.append(particles.chance_over())
    return Trees(np.array(chances), weights, *trees)
