"""One location's draws, reduced to the tables that users read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY, Series
from bayesepi.findings import Finding
from bayesepi.inference.member import Member
from bayesepi.modelling.base import Model
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.scopes.scope import Draws
from bayesepi.models.rt.description import RT_MODEL, RtFit, fit_rt_model
from bayesepi.results.checks.verdict import verdict_on
from bayesepi.results.predictions.quantiles import BAND_LEVELS, LEVELS, Quantiles, interval
from bayesepi.results.summaries.doubts import has_slowed, misfit, quiet_spell, r0_doubt
from bayesepi.results.summaries.sensitivity import prior_notes, prior_table

# With a smaller effective sample of the Rt model's scales, a few draws decide its intervals.
_LEAST_EFFECTIVE_DRAWS = 10
SUMMARY_COLUMNS = ["location", "parameter", "phase", "mean", "sd", "lower", "median", "upper"]
SUMMARY_COLUMNS += ["lower_date", "median_date", "upper_date", "model"]


@dataclass(frozen=True)
class Interpretation:
    """How R0 and Rt are to be read. `growth_phases` has the first and last date of each."""

    model: str
    r0_definition: str
    r0_doubt: Finding | None
    rt_dated_by: str
    # What was assumed for want of a disease or generation time, and any lack of recent cases.
    assumption: str
    quiet_spell: Finding | None
    has_slowed: bool
    growth_phases: list[list[str]]
    # Why the model does not suit the counts, and which would.
    misfit: Finding | None = None
    # See `Verdict`.
    rivals: Sequence[float] | None = None


@dataclass
class LocationSummary:
    """One location's tables. `estimates` has its rows of `Fit.summary`.

    `derived` holds each member's draws of derived quantities, such as R0.
    """

    location: str
    estimates: pd.DataFrame
    priors: pd.DataFrame
    rt: Quantiles
    last_informed: np.datetime64
    states: dict[str, Quantiles]
    derived: list[Draws]
    interpretation: Interpretation
    findings: list[Finding]

    @cached_property
    def probability_of_growth(self) -> float:
        is_growing = self.estimates["parameter"].to_numpy() == "growing"
        return float(self.estimates["mean"].to_numpy()[is_growing][0])

    @property
    def is_quiet(self) -> bool:
        """Too few recent cases to speak of growth, however the last counts are read."""
        return bool(self.interpretation.quiet_spell) and not self.interpretation.rivals

    def current_rt(self) -> dict[str, float]:
        """The median and 95% interval on the last informed date."""
        row = min(int(np.searchsorted(self.rt.dates, self.last_informed)), len(self.rt.dates) - 1)
        ends = self.rt.at([0.025, 0.5, 0.975]).values[row]
        return dict(zip(("lower", "median", "upper"), ends, strict=True))

    def rt_table(self) -> pd.DataFrame:
        table = self.rt.table()
        table.insert(0, "location", self.location)
        return table.assign(
            informed=table["date"] <= self.last_informed, dated_by=self.interpretation.rt_dated_by
        )


def _row(name: str, phase: str, draws: np.ndarray, start: np.datetime64) -> dict[str, Any]:
    row = {"parameter": name, "phase": phase, **interval(draws)}
    if name.endswith("_day"):
        row |= {
            f"{key}_date": start + DAY * round(row[key]) for key in ("lower", "median", "upper")
        }
    return row


def state_quantiles(
    description: Description, series: Series, levels: Sequence[float]
) -> dict[str, Quantiles]:
    dates = series.date_of(np.arange(series.span))
    return {name: Quantiles.of(dates, path, levels) for name, path in description.states.items()}


def state_table(location: str, states: dict[str, Quantiles]) -> pd.DataFrame:
    table = pd.concat(
        [quantiles.table(state=name) for name, quantiles in states.items()], ignore_index=True
    )
    table.insert(0, "location", location)
    return table


def named_draws(member: Member, derived: Draws) -> Draws:
    """Derived quantities, then the sampled scalars whose names those have not taken."""
    scalars = [name for name, axis in member.axes().items() if axis is None and name not in derived]
    return derived | {name: member.posterior.parameters[name].reshape(-1, 1) for name in scalars}


def _growth_rows(growth: np.ndarray, chance: float, start: np.datetime64) -> list[dict[str, Any]]:
    """The chance of growth and, if the sign of the rate r is clear, ln 2 / |r|."""
    is_growing = np.arange(len(growth)) < round(chance * len(growth))
    rows = [_row("growing", "", 1.0 * is_growing, start)]
    chances = np.array([chance, (growth > 0).mean()])
    if (chances < 0.025).all() or (chances > 0.975).all():
        days = np.log(2) / np.abs(growth[(growth > 0) == (chance > 0.5)]).clip(1e-9)
        rows.append(_row("doubling_time" if chance > 0.5 else "halving_time", "", days, start))
    return rows


def _derived(description: Description, model: Model) -> Draws:
    now = model.current_growth(description)
    derived = {"growth_rate": now["growth_rate"]} | description.quantities | description.by_phase
    derived.setdefault("rt", now["rt"])
    # Copied, since a slice would keep a whole trajectory in memory.
    return {name: np.array(np.atleast_2d(draws), dtype=float) for name, draws in derived.items()}


def _rows(
    quantities: Draws, description: Description, start: np.datetime64, model: str
) -> list[dict[str, Any]]:
    return [
        _row(name, phase, column, start) | {"model": model}
        for name, draws in quantities.items()
        for phase, column in zip(
            description.phases if name in description.by_phase else [""],
            np.atleast_2d(draws).T,
            strict=True,
        )
    ]


def uses_rt_model(model: Model, members: list[Member]) -> bool:
    """Whether R0 and Rt are the Rt model's. Otherwise it only checks the first member's."""
    return not (model.has_own_r and members[0].assignment.model.has_own_r)


def rt_fit_of(model: Model, members: list[Member], location: str) -> RtFit:
    first = members[0]
    chosen = first.assignment.model if model.has_own_r else model
    return fit_rt_model(chosen, first.problem.series[location], first.seed)


def summarise(model: Model, members: list[Member], location: str) -> LocationSummary:
    """The headline R0 and Rt are the Rt model's or the first member's. Others add what it lacks."""
    rt_fit, series = rt_fit_of(model, members, location), members[0].problem.series[location]
    headline, source, by_rt_model = rt_fit.description, RT_MODEL, uses_rt_model(model, members)
    rt_model_draws = _derived(headline, model) if by_rt_model else {}
    rows = _rows(rt_model_draws, headline, series.start, source)
    notes, priors, derived = list[Finding](), [], []
    for member in members:
        (description, scope), member_model = member.describe(location), member.assignment.model
        derived.append(_derived(description, member_model) if member_model.has_own_r else {})
        if is_first := member is members[0]:
            states = state_quantiles(description, series, BAND_LEVELS)
            if not by_rt_model:
                headline, source = description, member.name
        taken = {row["parameter"] for row in rows}
        offered = named_draws(member, derived[-1]) if is_first else description.quantities
        added = {name: draws for name, draws in offered.items() if name not in taken}
        rows += _rows(added, description, series.start, member.name)
        if is_first or member.posterior.parameters:
            priors.append(prior_table(scope).assign(model=member.name))
            notes += description.notes * is_first + prior_notes(scope, priors[-1], added)
    derived[0] |= rt_model_draws
    growth = derived[0]["growth_rate"][:, 0]
    interpretation = _interpret(rt_fit, headline, source)
    chance = float((growth > 0).mean())
    rt_model_chance = chance if by_rt_model else _chance_of_growth(rt_fit)
    verdict = verdict_on(series, chance, rt_model_chance, bool(interpretation.quiet_spell))
    growing = _growth_rows(growth, verdict.chance, series.start)
    rows[1:1] = [row | {"model": source} for row in growing]
    notes = headline.notes + notes + [*filter(None, [verdict.finding])]
    notes += _roughness(rt_fit) if by_rt_model else []
    notes += [Finding("sampler", "note", m.posterior.note) for m in members if m.posterior.note]
    table = pd.concat(priors, ignore_index=True)
    table.insert(0, "location", location)
    days = np.arange(headline.seeding_days, series.span)
    return LocationSummary(
        location,
        pd.DataFrame(rows).assign(location=location).reindex(columns=SUMMARY_COLUMNS),
        table,
        Quantiles.of(series.date_of(days), headline.rt[:, days], LEVELS),
        series.date_of(max(series.span - 1 - headline.uninformed_days, headline.seeding_days)),
        states,
        derived,
        replace(interpretation, rivals=verdict.rivals),
        list(dict.fromkeys(notes)),
    )


def _chance_of_growth(rt_fit: RtFit) -> float:
    return float((rt_fit.description.growth(rt_fit.estimate.last_informed) > 0).mean())


def _roughness(rt_fit: RtFit) -> list[Finding]:
    if rt_fit.estimate.effective_draws >= _LEAST_EFFECTIVE_DRAWS:
        return []
    message = (
        "The counts can be read as changes in Rt or as noise, and the estimate had trouble "
        "weighing the two. Take its intervals as rough."
    )
    return [Finding("rough-rt", "warning", message, remedy="`model='renewal'`")]


def _interpret(rt_fit: RtFit, headline: Description, source: str) -> Interpretation:
    series, waves = rt_fit.series, rt_fit.estimate.waves
    rising = [wave for wave in waves if wave is waves[0] or wave.is_rise]
    phases = [series.date_of(np.maximum(wave.phase, 0)).astype(str).tolist() for wave in rising]
    return Interpretation(
        source,
        headline.r0_definition,
        r0_doubt(rt_fit, headline),
        "infection" if headline.is_by_infection else "report",
        headline.assumption,
        quiet_spell(rt_fit),
        has_slowed(rt_fit),
        phases * (source == RT_MODEL),
        misfit(headline, source),
    )
