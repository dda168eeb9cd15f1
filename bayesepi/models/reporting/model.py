"""How counts fill in: a model of the reverse-time hazard of a report.

Of the cases that are known at one age, each was first reported since an earlier age with the
chance 1 − e^(−H), whatever the incidence. So a count is expected to grow by the factor e^H, where

    H = Σ h(age) × weekday × e^(location + drift + the location's drift + weekday by age)

The sum is over the days between the two ages. log h is piecewise linear in log age, so that its
tail is a power law. Withdrawn cases have a hazard of their own. Both are beta-binomial.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.triangle import History
from bayesepi.kernels.paths import interpolate
from bayesepi.modelling.base import Model
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.scope import Axis, DrawScope, Likelihood, Scope
from bayesepi.models.reporting import cells as tallies
from bayesepi.models.reporting.cells import BLOCKS, WEEKDAY_BANDS, Cells, band_of
from bayesepi.models.reporting.kernels import beta_binomial, wander
from bayesepi.priors import LogNormal

_KNOTS = np.array([1, 2, 3, 4, 5, 6, 7, 9, 12, 17, 24, 34, 48, 70, 105, 155, 230, 365])
# Effects are straight lines in log age, with this many knots from the age of 1 to `_FAR`.
_LOCATION_KNOTS, _DRIFT_KNOTS, _OWN_DRIFT_KNOTS, _FAR = 5, 3, 2, 100
# Late reports differ more than early ones, by this factor, over time and between locations.
_LATE_EFFECTS = 2.0
# The correlation of drift from one block of report dates to the next.
PERSISTENCE = 0.6
# Drift is gradual. With a vaguer prior, it would be stretched to explain bursts of reports.
_SD_PRIORS = {
    "added_bend": LogNormal.around(1.5, 0.8),
    "withdrawn_bend": LogNormal.around(3, 0.8),
    "drift": LogNormal.around(0.08, 0.5),
    "location_drift": LogNormal.around(0.08, 0.3),
    "location": LogNormal.around(0.3, 0.6),
    "weekday_by_age": LogNormal.around(0.2, 0.8),
    "location_weekday": LogNormal.around(0.2, 0.8),
}
_WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def _density(successes: Array, probability: Array, sizes: Array, trials: Array) -> Array:
    return beta_binomial(probability, sizes, successes, trials)


def _draw(rng: np.random.Generator, probability: Array, sizes: Array, trials: Array) -> np.ndarray:
    shares = rng.beta(probability * sizes, (1 - probability) * sizes)
    return rng.binomial(trials.astype(np.int64), shares).astype(float)


CHANGES = Likelihood(_density, _draw)


@dataclass(frozen=True, kw_only=True, repr=False)
class ReportingModel(Model):
    """Not a forecaster, and so not among the named models."""

    target_accept = 0.8

    @property
    def name(self) -> str:  # type: ignore[override]
        return "reporting"


def _lateness(cells: Cells) -> np.ndarray:
    """From 0 for the first day's reports to 1 for those after `_FAR` days."""
    return np.minimum(np.log((cells.young + 1) * (cells.young + cells.span)) / 2 / np.log(_FAR), 1)


def _grid(name: str, *labels: Any) -> Axis:
    names = pd.MultiIndex.from_product(labels)
    return Axis(name, [", ".join(map(str, each)) for each in names])


class Rates:
    """The parameters, for `blocks` blocks of report dates, and the hazards that they give."""

    def __init__(self, scope: Scope, problem: "ReportingProblem", blocks: int = BLOCKS) -> None:
        self.scope, self.problem, names = scope, problem, problem.names
        self.is_pooled, places = len(names) > 1, Axis("location", names)
        self.summed = self._summed_hazard("added", np.log(0.3))
        self.noise = scope.sample("report_noise", LogNormal.around(0.3, 1.5))
        self.batch = scope.sample("batch_size", LogNormal.around(0.5, 1))
        self.late_noise = scope.sample("late_noise_ratio", LogNormal.around(3, 0.8))
        self.drift = self._drift("drift", blocks, ["all", *range(_DRIFT_KNOTS)])
        if self.is_pooled:
            self.places = self._effects("location", names, range(_LOCATION_KNOTS))
            # Some locations' reporting is steadier than others'.
            own = scope.sample("own_drift_spread", LogNormal.around(1, 0.5), axis=places)
            owners = np.tile(np.repeat(np.arange(len(names)), _OWN_DRIFT_KNOTS), blocks)
            labels, factors = (
                (names, range(_OWN_DRIFT_KNOTS)),
                self._at("drift_owners", own, owners),
            )
            self.own_drift = self._drift("location_drift", blocks, *labels, factors=factors)
            self.own_noise = self._fixed_effects("location_noise", 0.4, places)
        if problem.has_weekdays:
            weekdays = self._fixed_effects("weekdays", 0.7, Axis("weekday", _WEEKDAYS))
            self.pairs = self._effects("weekday_by_age", range(WEEKDAY_BANDS), _WEEKDAYS)
            every = np.arange(len(names))[:, None] * 7 + np.arange(14) % 7
            logs = interpolate(weekdays, scope.data("fortnight_weekdays", every.ravel() % 7))
            if self.is_pooled:
                own = self._effects("location_weekday", names, _WEEKDAYS)
                logs = logs + interpolate(own, scope.data("fortnight_places", every.ravel()))
            self.weekday_sums = xp.cumulative(xp.exp(logs - xp.total(weekdays) / 7))
        if problem.has_withdrawals:
            self.withdrawn = self._summed_hazard("withdrawn", np.log(0.003))
            self.withdrawn_noise = scope.sample("withdrawal_noise", LogNormal.around(2, 1.5))
            self.withdrawn_batch = scope.sample("withdrawal_batch_size", LogNormal.around(0.5, 1))
            self.withdrawn_places = self._fixed_effects("location_withdrawals", 0.7, places)

    def _fixed_effects(self, name: str, sd: float, axis: Axis) -> Array:
        return self.scope.innovations(name, self.scope.data(f"{name}_scale", sd), axis, 1)

    def _effects(self, name: str, *labels: Any, factors: Array = 1.0) -> Array:
        """One for each combination of the labels, with a standard deviation that is learnt."""
        sd = factors * self.scope.sample(f"{name}_spread", _SD_PRIORS[name])
        axis = _grid(f"{name}_at", *labels)
        return self.scope.innovations(f"{name}_effect", sd, axis, self.problem.centring)

    def _drift(self, name: str, blocks: int, *labels: Any, factors: Array = 1.0) -> Array:
        innovations = self._effects(name, range(blocks), *labels, factors=factors)
        width = self.scope.data(f"{name}_width", [np.prod([len(each) for each in labels])])
        return wander(innovations, [PERSISTENCE], width)

    def _summed_hazard(self, name: str, first: float) -> Array:
        """Σ h up to each age. Its log walks from knot to knot, about a slope of −1.5."""
        scope, knots = self.scope, self.problem.knots
        level = self._fixed_effects(f"{name}_level", 2.0, Axis("first_knot", knots[:1]))
        bends = self._effects(f"{name}_bend", knots[1:])
        walk = xp.join(level, bends * scope.data("knot_gaps", np.sqrt(np.diff(np.log(knots)))))
        ages = np.arange(1, self.problem.history.oldest + 1)
        # Past the ages that have been seen, the walk stands still, so that the tail always falls.
        seen = np.log(np.minimum(ages, self.problem.oldest_seen))
        positions = scope.data("age_positions", np.interp(seen, np.log(knots), range(len(knots))))
        centres = scope.data(f"{name}_centres", first - 1.5 * np.log(np.maximum(ages, knots[0])))
        logs = centres + interpolate(xp.cumulative(walk), positions)
        return xp.join(0.0, xp.cumulative(xp.exp(logs)))

    def _between(self, name: str, sums: Array, first: np.ndarray, last: np.ndarray) -> Array:
        return self._at(f"{name}_to", sums, last) - self._at(f"{name}_from", sums, first)

    def _at(self, name: str, values: Array, positions: np.ndarray) -> Array:
        return interpolate(values, self.scope.data(name, positions))

    def _over_ages(self, name: str, sums: Array, cells: Cells) -> Array:
        last = np.minimum(cells.young + cells.span, self.problem.history.oldest)
        return self._between(name, sums, cells.young, last)

    def added(self, cells: Cells) -> Array:
        """H in each cell."""
        late, place, count = _lateness(cells), cells.place, len(self.problem.names)
        row = cells.block * (_DRIFT_KNOTS + 1)
        logs = self._at("drift_rows", self.drift, row)
        logs = logs + self._at("drift_ages", self.drift, row + 1 + (_DRIFT_KNOTS - 1) * late)
        if self.is_pooled:
            row = (cells.block * count + place) * _OWN_DRIFT_KNOTS
            logs = logs + self._at(
                "own_drift_ages", self.own_drift, row + (_OWN_DRIFT_KNOTS - 1) * late
            )
            row = place * _LOCATION_KNOTS
            logs = logs + self._at("place_ages", self.places, row + (_LOCATION_KNOTS - 1) * late)
        logs = logs * self.scope.data("effect_sizes", _LATE_EFFECTS**late)
        hazard = self._over_ages("ages", self.summed, cells)
        if self.problem.has_weekdays:
            is_split = cells.weekday >= 0
            span, last = np.where(is_split, cells.span, 7), 14 * place + 7 + cells.weekday % 7
            hazard = hazard * self._between("weekdays", self.weekday_sums, last - span, last)
            hazard = hazard / self.scope.data("weekday_spans", span)
            pair = np.where(is_split, 7 * band_of(cells.young) + cells.weekday, 0)
            logs = logs + self._at("pairs", self.pairs, pair) * self.scope.data("split", is_split)
        return hazard * xp.exp(logs)

    def added_noise(self, cells: Cells) -> tuple[Array, Array]:
        """The variance of the log odds in each cell, and the extra variance from batches."""
        logs = xp.log(self.late_noise) * self.scope.data("lateness", _lateness(cells))
        own = self._at("places", self.own_noise, cells.place) if self.is_pooled else 0.0
        variance = self.noise**2 * xp.exp(2 * (logs + own)) / self.scope.data("days", cells.days)
        return variance, self.batch

    def withdrawals(self, cells: Cells) -> Array:
        """The hazard of being withdrawn in each cell."""
        own = self._at("withdrawn_places", self.withdrawn_places, cells.place)
        return self._over_ages("withdrawn_ages", self.withdrawn, cells) * xp.exp(own)

    def withdrawal_noise(self, cells: Cells) -> tuple[Array, Array]:
        days = self.scope.data("withdrawn_days", cells.days)
        return self.withdrawn_noise**2 / days, self.withdrawn_batch


class ReportingProblem(Problem):
    """The reporting of the locations in `names`, which are partly pooled."""

    observed_name = "additions"
    low_rank = False

    def __init__(self, history: History, names: list[str], centring: float = 1) -> None:
        self.model, self.series, self.centring = ReportingModel(), {}, centring
        self.history, self.names = history, names
        rows = tallies.changes(history, names)
        self.added, self.withdrawn = (
            tallies.additions(rows, history.step),
            tallies.withdrawals(rows),
        )
        self.oldest_seen = (self.added["young"] + self.added["span"]).to_numpy().max(initial=1)
        self.has_weekdays = bool((self.added["weekday"] >= 0).any())
        self.has_withdrawals = bool(self.withdrawn["successes"].any())
        # Ages that no two versions tell apart share their knot.
        finest = min(history.step, history.gap, 31)
        last = _KNOTS[min(int(np.searchsorted(_KNOTS, history.oldest)), len(_KNOTS) - 1)]
        later = _KNOTS[1.4 * finest < _KNOTS]
        self.knots = np.array([finest, *later[later <= max(last, later[0])]])
        self.tables = {"additions": self.added}
        self.tables |= {"withdrawals": self.withdrawn} if self.has_withdrawals else {}
        self._cells = [Cells.of(table) for table in self.tables.values()]

    def _hazards(self, rates: Rates) -> list[Array]:
        kinds = rates.added, rates.withdrawals
        return [kind(cells) for kind, cells in zip(kinds, self._cells, strict=False)]

    def _observe(self, rates: Rates, hazards: list[Array]) -> None:
        """The variance is about v (1 + batch + variance × v), where v = n p (1 − p)."""
        scope, noises = rates.scope, (rates.added_noise, rates.withdrawal_noise)
        for (name, table), cells, hazard, noise in zip(
            self.tables.items(), self._cells, hazards, noises, strict=False
        ):
            trials, (variance, batch) = scope.data(f"{name}_trials", table["trials"]), noise(cells)
            probability = 1e-9 - (1 - 1e-6) * xp.expm1(-hazard)
            sizes = 1 / (batch / trials + variance * probability * (1 - probability))
            axis = Axis(f"{name}_cell", np.arange(len(table)))
            scope.observe(name, CHANGES, axis, table["successes"], probability, sizes, trials)

    def define(self, scope: Scope) -> Rates:
        rates = Rates(scope, self)
        self._observe(rates, self._hazards(rates))
        return rates

    def derive(self, scope: Scope, defined: Rates) -> None:
        """The typical location's share of its final count, at each age."""
        ages = Axis("age", np.arange(self.history.oldest + 1))
        scope.derive("reported_share", xp.exp(defined.summed - xp.item(defined.summed, -1)), ages)

    def log_hazards(self, scope: DrawScope) -> np.ndarray:
        """For every cell, of additions and then of withdrawals."""
        return np.log(xp.join(*self._hazards(Rates(scope, self))) + 1e-15)

    def log_densities(self, scope: DrawScope, log_hazards: np.ndarray) -> np.ndarray:
        """Each cell's log likelihood, were these its hazards."""
        hazards = np.split(np.exp(np.minimum(log_hazards, 5)), [len(self.added)], axis=-1)
        self._observe(Rates(scope, self), hazards)
        return xp.join(*map(scope.log_likelihood, self.tables))
