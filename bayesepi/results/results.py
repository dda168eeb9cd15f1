"""All that a fit has to say, by location: worked out on first use, or read from its file."""

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from math import gcd
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.arguments import argument
from bayesepi.counts.series import Series
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, MissingModelError, listed, unknown
from bayesepi.findings import Finding
from bayesepi.inference.diagnostics import Diagnostics
from bayesepi.inference.member import SUMMARY_DRAWS, Member
from bayesepi.inference.monitoring import cores
from bayesepi.inference.parallel.pools import threaded
from bayesepi.inference.posterior import DEFAULT_DRAWS, Sampling
from bayesepi.inference.running import by_location
from bayesepi.modelling.base import Model
from bayesepi.modelling.describing.results import Scenario
from bayesepi.models.auto.weights import shares_by_week
from bayesepi.models.rt.description import RT_MODEL, RtFit, present_growth
from bayesepi.models.rt.model import Rt
from bayesepi.results.checks.alert import check_alert
from bayesepi.results.checks.forecast import Weeks, check_cover, check_forecast
from bayesepi.results.predictions.copula import LocationCopula
from bayesepi.results.predictions.fitted import FittedValues
from bayesepi.results.predictions.peaks import PEAK_WEEKS, Peak, find_peak
from bayesepi.results.predictions.periods import Periods
from bayesepi.results.predictions.predicting import Predictor, predict_unchanged
from bayesepi.results.predictions.predictions import PathsOnDemand, Predictions
from bayesepi.results.predictions.quantiles import BAND_LEVELS, check_levels
from bayesepi.results.predictions.totals import Totals
from bayesepi.results.summaries.basis import forecast_basis
from bayesepi.results.summaries.summaries import (
    LocationSummary,
    as_it_was_said,
    named_draws,
    rt_fit_of,
    state_quantiles,
    state_table,
    summarise,
    uses_rt_model,
)


@dataclass
class SavedForecast:
    """The forecast in a saved fit, by location."""

    periods: Periods
    predictions: dict[str, Predictions]


@dataclass(eq=False)
class Results:
    model: Model
    counts: Counts
    sampling: Sampling
    members: list[Member]
    failures: dict[str, str]
    # A saved fit comes with these filled.
    known_summaries: dict[str, LocationSummary] = field(default_factory=dict)
    known_fitted: dict[str, FittedValues] = field(default_factory=dict)
    saved_forecast: SavedForecast | None = None
    jobs: int | None = None
    # The parts of each location whose forecast is their sum, and why any other total's is not.
    totals: Totals = field(default_factory=dict)
    unsummed: dict[str, str] = field(default_factory=dict)
    known_peaks: dict[str, Peak | None] = field(default_factory=dict)

    @cached_property
    def _predictor(self) -> Predictor:
        series = {name: self.counts[name] for name in self.locations if name not in self.totals}
        copula = LocationCopula(series, self.sampling.seed)
        return Predictor(self.counts, self.members_of, self.model.blends, self.totals, copula)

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

    def summary(self, location: str) -> LocationSummary:
        if location not in self.known_summaries:
            summary = summarise(self.model, self.members_of[location], self.counts[location])
            summary.findings += self._total_notes(location)
            self.known_summaries[location] = summary
        return self.known_summaries[location]

    def all_summaries(self) -> list[LocationSummary]:
        """Threads help, since most of the work is in kernels. Each holds a location's draws."""
        return list(threaded(self.summary, self.locations, cores(self.jobs)))

    def chains_of(self, member: Member) -> int:
        """Those of a stacked fit's members may differ. Any will do for one that was not sampled."""
        drawn, total = member.posterior.parameters.values(), member.posterior.diagnostics.draws
        return next(map(len, drawn), gcd(total, self.sampling.chains))

    def redrawn_rt_fit(self, location: str, total: int) -> RtFit:
        """The Rt model with as many draws as a member has. Daily Rt is too large to keep."""
        rt_fit = rt_fit_of(self.model, self.members_of[location], location, total)
        if rt_fit.series.is_from_old_fit and uses_rt_model(self.model, self.members_of[location]):
            as_it_was_said(rt_fit.description, self.summary(location))
        return rt_fit

    def borrowed_r0(self, member: Member) -> np.ndarray | None:
        """The Rt model's draws of R0, for a member that has its own Rt but no R0."""
        location = member.assignment.locations[0]
        if member.assignment.model.has_own_r0 or location not in self.members_of:
            return None
        return self.summary(location).derived[self.members_of[location].index(member)]["r0"]

    def draws(self, location: str, parameter: str) -> np.ndarray:
        """From the first member that has the parameter."""
        members, derived = self.members_of[location], self.summary(location).derived
        by_name = ChainMap(*map(named_draws, members, derived))
        if parameter not in by_name:
            raise unknown("parameter", parameter, dict.fromkeys(chain(*by_name.maps)))
        draws = by_name[parameter].copy()
        return draws[:, 0] if draws.shape[1] == 1 else draws

    def states(self, location: str, levels: Sequence[float], horizon: int = 0) -> pd.DataFrame:
        check_levels(levels)
        first, states = self.members_of[location][0], self.summary(location).states
        if not (measure := self.counts[location].measure).is_count:
            raise InputError(f"A {measure.name} does not tell the numbers in each hidden state.")
        if not states:
            raise InputError(f"{first.name} has no hidden states. See fit.fitted() for its curve.")
        if not horizon and set(levels) <= set(BAND_LEVELS):
            states = {name: quantiles.at(levels) for name, quantiles in states.items()}
        else:
            days = horizon and Periods(horizon).horizon  # Which checks it.
            series = first.problem.series[location]
            states = state_quantiles(first.states(location, days), series, levels)
        return state_table(location, states)

    def fitted(self, location: str) -> FittedValues:
        if location not in self.known_fitted:
            series = self.counts[location]
            self.known_fitted[location] = FittedValues.of(self._predictor.predict(series), series)
        return self.known_fitted[location]

    def past(self, location: str) -> Predictions:
        """The posterior predictive. Its usual quantiles are kept, and so need no model."""
        series = self.counts[location]
        paths = PathsOnDemand(partial(self._predictor.predict, series))
        past = Predictions.during(series.pooled(), paths)
        return replace(past, known_quantiles=self.fitted(location).quantiles)

    def future(
        self, location: str, periods: Periods, scenario: Scenario | None = None
    ) -> Predictions:
        """A saved forecast answers for its own periods, and for their sums if the model is gone."""
        series = self.counts[location]
        ends = periods.ends(series)
        if self.saved_forecast is None or scenario is not None:
            return self._predictor.predict(series, ends, scenario)
        saved = self.saved_forecast.predictions[location]
        if np.array_equal(saved.ends, ends):
            return saved
        try:
            return self._predictor.predict(series, ends)
        except MissingModelError as error:
            if regrouped := saved.regrouped(ends):
                return regrouped
            raise MissingModelError(
                f"The saved forecast covers {saved.days.sum()} days in steps of {saved.days[0]}, "
                f"and any other needs the model. {error}"
            ) from None

    def unchanged(self, location: str, periods: Periods) -> Predictions:
        """If Rt stays as it is."""
        series = self.counts[location]
        if self.totals.get(location):
            return self._predictor.sum_of_parts(series, periods.ends(series), self._unchanged)
        return self._unchanged(series, periods.ends(series))

    def _unchanged(self, series: Series, ends: np.ndarray) -> Predictions:
        summary = self.summary(series.location)
        growth = summary.derived[0]["growth_rate"]
        if series.is_stock and summary.interpretation.model != RT_MODEL:
            # A model's own growth may be that of new cases, which active ones lag.
            growth = present_growth(Rt(), series.for_fitting())
        return predict_unchanged(series, growth[:, :1], ends, self.sampling.seed)

    def peak(self, location: str) -> Peak | None:
        """Of the wave in progress, if there is one."""
        if location not in self.known_peaks:
            periods = Periods(7 * PEAK_WEEKS, "week")
            self.known_peaks[location] = find_peak(
                self.counts[location],
                lambda: self.future(location, periods).paths["counts"],
                self.sampling.seed,
            )
        return self.known_peaks[location]

    def headline_peak(self, location: str) -> Peak | None:
        """Worked out unasked only for a blend. Other models estimate a peak as a parameter."""
        return self.peak(location) if self.model.blends else self.known_peaks.get(location)

    def _total_notes(self, location: str) -> list[Finding]:
        if parts := self.totals.get(location):
            message = f"The forecast is the sum of those for its {len(parts)} parts: "
            return [Finding("summed", "note", f"{message}{listed(parts, 4)}.")]
        if why := self.unsummed.get(location):
            message = f"These counts are a total, but the forecast is not its parts' sum: {why}."
            return [Finding("not-summed", "note", message)]
        return []

    def basis(self, location: str) -> dict[str, str]:
        """What kind of number R0, Rt and the forecast each are. A released fit does not say."""
        rows = self.summary(location).estimates
        if "basis" not in rows:
            return {}
        first = rows.drop_duplicates("parameter").set_index("parameter")["basis"]
        forecast = forecast_basis(self.model, self.members_of[location])
        return {"r0": first["r0"], "rt": first["growth_rate"], "forecast": forecast}

    def weights_at(self, location: str, weeks_ahead: int = 1) -> list[dict[str, Any]]:
        assignments = [member.assignment for member in self.members_of[location]]
        weights = shares_by_week(assignments, weeks_ahead if self.model.blends else 1)[:, -1]
        return [
            {
                "model": assigned.model.label,
                "weight": float(weight),
                "reason": assigned.reason,
            }
            for assigned, weight in zip(assignments, weights, strict=True)
        ]

    def weights(self, weeks_ahead: int) -> pd.DataFrame:
        return pd.DataFrame(
            {"location": name, **row}
            for name in self.locations
            for row in self.weights_at(name, weeks_ahead)
        )

    def _checks(self, location: str) -> list[tuple[str, Diagnostics]]:
        """Those of each member, and of the Rt model where the fit's R0 or Rt is taken from it."""
        members = self.members_of.get(location, [])
        checks = [(member.name, member.posterior.diagnostics) for member in members]
        if members and (size := self.summary(location).interpretation.rt_model_ess) is not None:
            checks.append(("the Rt model", Diagnostics(None, size, 0, SUMMARY_DRAWS)))
        return checks

    def convergence_doubts(self, location: str) -> list[Finding]:
        more = argument("draws", max(2 * self.sampling.draws, DEFAULT_DRAWS))
        members = len(self.members_of.get(location, ()))
        return [
            Finding(
                "not-converged",
                "warning",
                f"{name}: {doubt}",
                remedy=more if number < members else "`model='renewal'`",
            )
            for number, (name, check) in enumerate(self._checks(location))
            for doubt in check.doubts
        ]

    def forecast_status(self, location: str) -> str:
        """As in `verdict`, but of the members alone, since the Rt model makes no forecast."""
        members = self.members_of[location]
        return "unreliable" if any(m.posterior.diagnostics.doubts for m in members) else "ok"

    def findings(self, location: str, weeks: Weeks | None = None) -> list[Finding]:
        """All that is to be said of a location, warnings first. `weeks` are its forecast's."""
        if location in self.failures:
            failure = Finding("failed", "warning", self.failures[location])
            return [failure, *self.counts.findings_at(location)]
        weeks = weeks or self.future(location, self.periods(None, None)).by_week()
        findings = [
            *self.convergence_doubts(location),
            *findings_of(self.counts, location, self.summary(location), weeks, self._last_date),
        ]
        return sorted(dict.fromkeys(findings), key=lambda finding: not finding.is_warning)

    @cached_property
    def _last_date(self) -> np.datetime64:
        return max(self.counts[name].end for name in self.locations)

    def verdict(self, location: str) -> dict[str, Any]:
        """A row of the diagnostics."""
        checks = [check for _, check in self._checks(location)]
        doubts = [doubt.message for doubt in self.convergence_doubts(location)]
        rhats = [check.rhat_max for check in checks if check.rhat_max is not None]
        sizes = [check.ess_bulk_min for check in checks if check.ess_bulk_min is not None]
        has_failed = location in self.failures
        return {
            "location": location,
            "status": "failed" if has_failed else "unreliable" if doubts else "ok",
            "reason": self.failures.get(location, "; ".join(doubts)),
            "rhat_max": max(rhats, default=None),
            "ess_bulk_min": min(sizes, default=None),
            "divergences": None if has_failed else sum(check.divergences for check in checks),
        }

    def diagnostics(self) -> pd.DataFrame:
        self.all_summaries()
        return pd.DataFrame(map(self.verdict, self.counts.locations))


def findings_of(
    counts: Counts, location: str, summary: LocationSummary, weeks: Weeks, last_date: np.datetime64
) -> list[Finding]:
    """All but the sampler's, which need the draws. `last_date` is the latest of any location."""
    series, reading = counts[location], summary.interpretation
    is_clear = not (summary.is_quiet or reading.rivals or series.has_two_readings)
    is_clear &= reading.subject != "infections"
    return [
        *filter(None, [reading.misfit]),
        *counts.findings_at(location),
        *summary.findings,
        *check_cover(series, last_date),
        *check_alert(series),
        *check_forecast(series, weeks, summary.probability_of_growth if is_clear else None),
        *filter(None, [reading.quiet_spell if summary.is_quiet else None, reading.r0_doubt]),
        *filter(None, [reading.size_doubt]),
    ]
