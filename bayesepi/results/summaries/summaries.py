"""One location's draws, reduced to the tables that users read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY, Series
from bayesepi.inference.member import Member
from bayesepi.modelling.base import Model
from bayesepi.modelling.reproduction import ASSUMED
from bayesepi.modelling.results import Description
from bayesepi.modelling.scope import Draws
from bayesepi.models.rt.description import RT_MODEL, RtFit, fit_rt_model
from bayesepi.models.rt.growth_phase import WAVE_FACTOR
from bayesepi.results.predictions.quantiles import BAND_LEVELS, LEVELS, Quantiles, interval
from bayesepi.results.summaries.doubts import has_slowed, misfit, quiet_spell, r0_doubt
from bayesepi.results.summaries.sensitivity import prior_notes, prior_table

_LEAST_SCALES = 10
# How the notes begin that bear on the chance of growth itself.
_ROUGH, _DISPUTED = "The counts can be read as changes in Rt", "Read without this model's mechanism"
SUMMARY_COLUMNS = ["location", "parameter", "phase", "mean", "sd", "lower", "median", "upper"]
SUMMARY_COLUMNS += ["lower_date", "median_date", "upper_date", "model"]


@dataclass(frozen=True)
class Interpretation:
    """How R0 and Rt are to be read. `growth_phases` has the first and last date of each."""

    model: str
    r0_definition: str
    r0_doubt: str
    rt_dated_by: str
    # What was assumed for want of a disease or generation time, and any lack of recent cases.
    assumption: str
    quiet_spell: str
    has_slowed: bool
    growth_phases: list[list[str]]
    # Why the model does not suit the counts, and which would.
    misfit: str = ""


@dataclass
class Findings:
    """What a fit says of one location's past. `derived` holds each member's derived draws."""

    location: str
    summary: pd.DataFrame
    priors: pd.DataFrame
    rt: Quantiles
    last_informed: np.datetime64
    states: dict[str, Quantiles]
    derived: list[Draws]
    reading: Interpretation
    notes: list[str]

    @cached_property
    def probability_of_growth(self) -> float:
        is_it = self.summary["parameter"].to_numpy() == "growing"
        return float(self.summary["mean"].to_numpy()[is_it][0])

    @property
    def growth_doubts(self) -> list[str]:
        return [note for note in self.notes if note.startswith((_ROUGH, _DISPUTED))]

    def current_rt(self) -> dict[str, float]:
        """The median and 95% interval on the last informed date."""
        row = min(int(np.searchsorted(self.rt.dates, self.last_informed)), len(self.rt.dates) - 1)
        ends = self.rt.at([0.025, 0.5, 0.975]).values[row]
        return dict(zip(("lower", "median", "upper"), ends, strict=True))

    def rt_table(self) -> pd.DataFrame:
        table = self.rt.table()
        table.insert(0, "location", self.location)
        return table.assign(
            informed=table["date"] <= self.last_informed, dated_by=self.reading.rt_dated_by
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
    table = pd.concat([each.table(state=name) for name, each in states.items()], ignore_index=True)
    table.insert(0, "location", location)
    return table


def named_draws(member: Member, derived: Draws) -> Draws:
    """Derived quantities, then the sampled scalars that they do not stand in for."""
    scalars = [name for name, axis in member.axes().items() if axis is None and name not in derived]
    return derived | {name: member.posterior.parameters[name].reshape(-1, 1) for name in scalars}


def _growth_rows(growth: np.ndarray, start: np.datetime64) -> list[dict[str, Any]]:
    """The chance of growth and, if the sign of the rate r is clear, ln 2 / |r|."""
    rows, chance = [_row("growing", "", 1.0 * (growth > 0), start)], (growth > 0).mean()
    if not 0.025 <= chance <= 0.975:
        days = np.log(2) / np.abs(growth[(growth > 0) == (chance > 0.5)]).clip(1e-9)
        rows.append(_row("doubling_time" if chance > 0.5 else "halving_time", "", days, start))
    return rows


def _derived(description: Description, model: Model) -> Draws:
    now = model.current_growth(description)
    found = {"growth_rate": now["growth_rate"]} | description.quantities | description.by_phase
    found.setdefault("rt", now["rt"])
    # Copied, since a slice would keep a whole trajectory in memory.
    return {name: np.array(np.atleast_2d(draws), dtype=float) for name, draws in found.items()}


def _rows(
    found: Draws, description: Description, start: np.datetime64, model: str
) -> list[dict[str, Any]]:
    return [
        _row(name, phase, column, start) | {"model": model}
        for name, draws in found.items()
        for phase, column in zip(
            description.phases if name in description.by_phase else [""],
            np.atleast_2d(draws).T,
            strict=True,
        )
    ]


def uses_rt_model(model: Model, members: list[Member]) -> bool:
    """Whether R0 and Rt are the spread model's. Otherwise it only checks the first member's."""
    return not (model.has_own_r and members[0].assignment.model.has_own_r)


def spread_of(model: Model, members: list[Member], location: str) -> RtFit:
    first = members[0]
    chosen = first.assignment.model if model.has_own_r else model
    return fit_rt_model(chosen, first.problem.series[location], first.seed)


def summarise(model: Model, members: list[Member], location: str) -> Findings:
    """The spread model or the first member gives R0 and Rt. Others add the quantities it lacks."""
    spread, series = spread_of(model, members, location), members[0].problem.series[location]
    rows: list[dict[str, Any]] = []
    notes, priors, derived, lead, source = [], [], [], spread.description, RT_MODEL
    headline = _derived(lead, model) if uses_rt_model(model, members) else {}
    rows += _rows(headline, lead, series.start, source)
    for member in members:
        (description, scope), own = member.describe(location), member.assignment.model
        derived.append(_derived(description, own) if own.has_own_r else {})
        if is_first := member is members[0]:
            states = state_quantiles(description, series, BAND_LEVELS)
            lead, source = (lead, source) if headline else (description, member.name)
        taken = {row["parameter"] for row in rows}
        found = named_draws(member, derived[-1]) if is_first else description.quantities
        fresh = {name: draws for name, draws in found.items() if name not in taken}
        rows += _rows(fresh, description, series.start, member.name)
        if is_first or member.posterior.parameters:
            priors.append(prior_table(scope).assign(model=member.name))
            notes += description.notes * is_first + prior_notes(scope, priors[-1], fresh)
    derived[0] |= headline
    growth = derived[0]["growth_rate"][:, 0]
    rows[1:1] = [row | {"model": source} for row in _growth_rows(growth, series.start)]
    notes = lead.notes + notes + _spread_notes(spread, bool(headline), float((growth > 0).mean()))
    notes += [member.posterior.note for member in members if member.posterior.note]
    table = pd.concat(priors, ignore_index=True)
    table.insert(0, "location", location)
    days = np.arange(lead.seeding_days, series.span)
    return Findings(
        location,
        pd.DataFrame(rows).assign(location=location).reindex(columns=SUMMARY_COLUMNS),
        table,
        Quantiles.of(series.date_of(days), lead.rt[:, days], LEVELS),
        series.date_of(max(series.span - 1 - lead.uninformed_days, lead.seeding_days)),
        states,
        derived,
        _interpret(spread, lead, source),
        list(dict.fromkeys(notes)),
    )


def _spread_notes(spread: RtFit, is_headline: bool, chance: float) -> list[str]:
    if is_headline:
        is_rough = spread.estimate.effective_draws < _LEAST_SCALES
        return is_rough * [
            f"{_ROUGH} or as noise, and the estimate had trouble weighing the two. Take its "
            "intervals as rough."
        ]
    own = float((spread.description.growth(spread.estimate.last_informed) > 0).mean())
    return (abs(own - chance) > 0.6) * [
        f"{_DISPUTED}, the latest counts give a chance of growth of {own:.0%}. The model may not "
        "suit them: compare it with auto."
    ]


def _interpret(spread: RtFit, lead: Description, source: str) -> Interpretation:
    series, waves = spread.series, spread.estimate.waves
    rising = [wave for wave in waves if wave is waves[0] or wave.high >= WAVE_FACTOR * wave.low]
    phases = [series.date_of(np.maximum(wave.phase, 0)).astype(str).tolist() for wave in rising]
    return Interpretation(
        source,
        lead.r0_definition,
        r0_doubt(spread, lead),
        "infection" if lead.is_by_infection else "report",
        lead.r0_definition.partition(", for ")[2] if ASSUMED in lead.r0_definition else "",
        quiet_spell(spread),
        has_slowed(spread),
        phases * (source == RT_MODEL),
        misfit(lead, source),
    )
