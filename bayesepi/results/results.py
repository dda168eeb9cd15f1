"""All that a fit has to say, by location: worked out on first use, or read from its file."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, MissingModelError, listed, unknown
from bayesepi.inference.member import Member
from bayesepi.inference.monitoring import cores
from bayesepi.inference.parallel.pools import threaded
from bayesepi.inference.posterior import Sampling
from bayesepi.inference.running import by_location
from bayesepi.modelling.base import Model
from bayesepi.modelling.results import Description, Scenario
from bayesepi.modelling.scope import Draws
from bayesepi.results.predictions.linking import Links
from bayesepi.results.predictions.outlook import Outlook, Periods
from bayesepi.results.predictions.peaks import PEAK_WEEKS, Peak, find_peak
from bayesepi.results.predictions.predicting import FittedValues, predict_future, predict_past
from bayesepi.results.predictions.quantiles import BAND_LEVELS, check_levels
from bayesepi.results.predictions.totals import Totals, summed
from bayesepi.results.summaries.summaries import (
    Findings,
    named_draws,
    spread_of,
    state_quantiles,
    state_table,
    summarise,
    uses_rt_model,
)


@dataclass
class SavedForecast:
    periods: Periods
    outlooks: dict[str, Outlook]


@dataclass(eq=False)
class Results:
    model: Model
    counts: Counts
    sampling: Sampling
    members: list[Member]
    failures: dict[str, str]
    # A saved fit comes with these filled.
    known_findings: dict[str, Findings] = field(default_factory=dict)
    known_fitted: dict[str, FittedValues] = field(default_factory=dict)
    saved_forecast: SavedForecast | None = None
    jobs: int | None = None
    # The parts of each location whose forecast is their sum, and why any other total's is not.
    totals: Totals = field(default_factory=dict)
    unsummed: dict[str, str] = field(default_factory=dict)
    known_peaks: dict[str, Peak | None] = field(default_factory=dict)

    @cached_property
    def links(self) -> Links:
        names = [name for name in self.locations if name not in self.totals]
        return Links({name: self.counts[name] for name in names}, self.sampling.seed)

    @cached_property
    def _parts(self) -> set[str]:
        return {name for parts in self.totals.values() for name in parts}

    @cached_property
    def members_of(self) -> dict[str, list[Member]]:
        return by_location(self.members, self.counts.locations, self.failures)

    @property
    def locations(self) -> list[str]:
        return list(self.members_of)

    def periods(self, horizon: int | None, every: str | None) -> Periods:
        """What is not given is as in the saved forecast, if there is one."""
        usual = self.saved_forecast.periods if self.saved_forecast else Periods()
        return Periods(usual.horizon if horizon is None else horizon, every or usual.every)

    def findings(self, location: str) -> Findings:
        if location not in self.known_findings:
            found = summarise(self.model, self.members_of[location], location)
            found.notes += self._total_notes(location)
            self.known_findings[location] = found
        return self.known_findings[location]

    def all_findings(self) -> list[Findings]:
        """Threads help, since most of the work is in kernels. Each holds a location's draws."""
        return list(threaded(self.findings, self.locations, cores(self.jobs)))

    def headline(self, location: str) -> Description | None:
        """The spread model's draws, where R0 and Rt are its. Only Rt's are found again."""
        members = self.members_of[location]
        if not uses_rt_model(self.model, members):
            return None
        again, kept = spread_of(self.model, members, location), self.findings(location).derived[0]
        return replace(
            again.description, growth=lambda _: kept["growth_rate"], quantities={"r0": kept["r0"]}
        )

    def draws(self, location: str, parameter: str) -> np.ndarray:
        found: Draws = {}
        for pair in zip(self.members_of[location], self.findings(location).derived, strict=True):
            found |= {name: each for name, each in named_draws(*pair).items() if name not in found}
        if parameter not in found:
            raise unknown("parameter", parameter, found)
        draws = found[parameter].copy()
        return draws[:, 0] if draws.shape[1] == 1 else draws

    def states(self, location: str, levels: Sequence[float]) -> pd.DataFrame:
        check_levels(levels)
        lead, states = self.members_of[location][0], self.findings(location).states
        if not states:
            raise InputError(f"{lead.name} has no hidden states. See fit.fitted() for its curve.")
        if set(levels) <= set(BAND_LEVELS):
            states = {name: quantiles.at(levels) for name, quantiles in states.items()}
        else:
            series = lead.problem.series[location]
            states = state_quantiles(lead.describe(location)[0], series, levels)
        return state_table(location, states)

    def fitted(self, location: str) -> FittedValues:
        if location not in self.known_fitted:
            series = self.counts[location]
            past = predict_past(self.members_of[location], series)
            self.known_fitted[location] = FittedValues.of(past, series)
        return self.known_fitted[location]

    def past(self, location: str) -> Outlook:
        outlook = predict_past(self.members_of[location], self.counts[location])
        return replace(outlook, known=lambda: self.fitted(location).quantiles)

    def future(self, location: str, periods: Periods, scenario: Scenario | None = None) -> Outlook:
        series = self.counts[location]
        ends, saved = periods.ends(series), None
        if self.saved_forecast and scenario is None:
            saved = self.saved_forecast.outlooks[location]
            if np.array_equal(np.cumsum(saved.days), ends):
                return saved
        try:
            return self._predicted(location, ends, scenario)
        except MissingModelError as error:
            if saved is None:
                raise
            if part := saved.regrouped(ends):
                return part
            raise MissingModelError(
                f"The saved forecast covers {saved.days.sum()} days in steps of {saved.days[0]}, "
                f"and any other needs the model. {error}"
            ) from None

    def _predicted(self, location: str, ends: np.ndarray, scenario: Scenario | None) -> Outlook:
        series, members = self.counts[location], self.members_of[location]
        if location in self.totals:
            parts = [self.counts[name] for name in self.totals[location]]
            return summed(series, parts, ends, partial(self._predicted, scenario=scenario))
        if self.model.blends:
            return predict_future(members, series, ends, scenario, self.links)
        outlook = predict_future(members, series, ends, scenario)
        return self.links.reordered(location, outlook) if location in self._parts else outlook

    def peak(self, location: str) -> Peak | None:
        """Of the wave in progress, if there is one."""
        if location not in self.known_peaks:
            periods = Periods(7 * PEAK_WEEKS, "week")
            self.known_peaks[location] = find_peak(
                self.counts[location],
                lambda: self.future(location, periods).pick("counts", None),
                self.sampling.seed,
            )
        return self.known_peaks[location]

    def headline_peak(self, location: str) -> Peak | None:
        """A blend's. Other models have a peak of their own, and may be slow to run so far."""
        return self.peak(location) if self.model.blends else self.known_peaks.get(location)

    def _total_notes(self, location: str) -> list[str]:
        if location in self.totals:
            parts = self.totals[location]
            return [
                f"The forecast is the sum of those for its {len(parts)} parts: {listed(parts, 4)}."
            ]
        if location in self.unsummed:
            why = self.unsummed[location]
            return [f"These counts are a total, but the forecast is not its parts' sum: {why}."]
        return []

    def weights_at(self, location: str) -> list[dict[str, Any]]:
        each = [member.assignment for member in self.members_of[location]]
        total = sum(one.weight for one in each)
        return [
            {"model": one.model.name, "weight": one.weight / total, "reason": one.reason}
            for one in each
        ]

    def weights(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"location": name, **row} for name in self.locations for row in self.weights_at(name)
        )

    def verdict(self, location: str) -> dict[str, Any]:
        """A row of the diagnostics."""
        checks = [
            (one.name, one.posterior.diagnostics) for one in self.members_of.get(location, ())
        ]
        doubts = [f"{model}: {doubt}" for model, check in checks for doubt in check.doubts]
        rhats = [check.rhat_max for _, check in checks if check.rhat_max is not None]
        sizes = [check.ess_bulk_min for _, check in checks if check.ess_bulk_min is not None]
        has_failed = location in self.failures
        return {
            "location": location,
            "status": "failed" if has_failed else "unreliable" if doubts else "ok",
            "reason": self.failures.get(location, "; ".join(doubts)),
            "rhat_max": max(rhats, default=None),
            "ess_bulk_min": min(sizes, default=None),
            "divergences": None if has_failed else sum(check.divergences for _, check in checks),
        }

    def diagnostics(self) -> pd.DataFrame:
        return pd.DataFrame(map(self.verdict, self.counts.locations))
