"""One location's draws, reduced to the tables that users read."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY, Series
from bayesepi.errors import listed
from bayesepi.findings import Finding, Findings
from bayesepi.inference.member import SUMMARY_DRAWS, Member
from bayesepi.modelling.base import Model
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.scopes.scope import Draws, DrawScope
from bayesepi.models.rt.description import RT_MODEL, RtFit, fit_rt_model
from bayesepi.models.rt.priors import PRIOR_NAMES
from bayesepi.priors import POSITIVE
from bayesepi.results.checks.verdict import Verdict, verdict_on
from bayesepi.results.predictions.quantiles import BAND_LEVELS, LEVELS, Quantiles, interval
from bayesepi.results.summaries.accounts import (
    MIXED,
    OF_PEOPLE,
    Account,
    derived_draws,
    mixture,
    stretched,
)
from bayesepi.results.summaries.basis import basis_of
from bayesepi.results.summaries.doubts import (
    disputed_rt,
    has_slowed,
    misfit,
    quiet_spell,
    r0_doubt,
    size_doubt,
)
from bayesepi.results.summaries.sensitivity import prior_table

# A member with less weight can move the end of an interval, but not the answer.
_TELLING_WEIGHT = 0.2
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
    # Why the final size is not to be relied on, and what is growing if not the counts.
    size_doubt: Finding | None = None
    subject: str = ""
    # The effective sample size of the Rt model, where the fit's R0 or Rt is taken from it.
    rt_model_ess: float | None = None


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
    # The posterior predictive of each of a joint fit's streams, on the dates of its rows.
    streams: dict[str, Quantiles] = field(default_factory=dict)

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


def state_quantiles(states: Draws, series: Series, levels: Sequence[float]) -> dict[str, Quantiles]:
    return {
        name: Quantiles.of(series.date_of(np.arange(path.shape[-1])), path, levels)
        for name, path in states.items()
    }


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
    """Whether R0 and Rt are the Rt model's. Otherwise it only checks the members' own."""
    if members[0].assignment.model.gives_headline and not model.mixes:
        return False
    leading = members if model.mixes else members[:1]
    return not (model.has_own_r and any(member.assignment.model.has_own_r for member in leading))


def rt_model_of(model: Model, members: list[Member]) -> Model:
    """The model whose delays and priors the Rt model takes."""
    first = members[0].assignment.model
    return first.with_priors(**{**model.priors, **first.priors}) if model.has_own_r else model


def rt_fit_of(
    model: Model, members: list[Member], location: str, count: int = SUMMARY_DRAWS
) -> RtFit:
    first = members[0]
    return fit_rt_model(
        rt_model_of(model, members), first.problem.series[location], first.seed, count
    )


def as_it_was_said(redrawn: Description, summary: LocationSummary) -> None:
    """Moves the Rt model's draws onto a summary that an earlier version of that model gave."""
    levels, logs = [0.025, 0.5, 0.975], np.log(redrawn.rt)
    (low, middle, high), said = np.quantile(logs, levels, axis=0), summary.rt.at(levels).values
    lower, median, upper = np.log(said.T)
    redrawn.rt = np.exp(median + (logs - middle) * (upper - lower) / (high - low))
    r0, growth = (stretched(summary.derived[0][name], len(logs)) for name in ("r0", "growth_rate"))
    redrawn.quantities["r0"], redrawn.growth = r0, lambda _: growth


def summarise(model: Model, members: list[Member], reported: Series) -> LocationSummary:
    """R0 and Rt are the Rt model's, a mixture's or the first member's. Others add what is left."""
    location, rt_fit = reported.location, rt_fit_of(model, members, reported.location)
    series, accounts = rt_fit.series, [Account.of(each, reported, rt_fit) for each in members]
    headline, source, sources = _headline(model, accounts, rt_fit)
    is_first_members = headline is accounts[0].description
    is_mixed = model.mixes and not is_first_members
    drawn = {} if is_first_members else derived_draws(headline, model)
    rows, priors = _rows(drawn, headline, series.start, source), []
    findings = headline.notes + accounts[0].description.notes
    for account in accounts:
        member, is_first = account.member, account is accounts[0]
        offered = (
            named_draws(member, account.derived) if is_first else account.description.quantities
        )
        taken = {row["parameter"] for row in rows} | set(MIXED * is_mixed)
        taken |= set() if reported.measure.is_count else set(OF_PEOPLE)
        added = {name: draws for name, draws in offered.items() if name not in taken}
        rows += _rows(added, account.description, series.start, member.name)
        if is_first or member.posterior.parameters:
            priors.append(prior_table(account.scope).assign(model=member.name))
        is_source = any(account is each for each in sources) and not series.is_from_old_fit
        for name, finding in account.prior_findings.items():
            if is_source or name in added:  # Only a number behind the headline gets a warning.
                finding = finding if is_source else replace(finding, severity="note")
                findings.append(finding.at(member.name) if len(members) > 1 else finding)
    if model.mixes and len(accounts) > 1:
        rows += _member_rows(accounts, rt_fit)
    derived = [accounts[0].derived | drawn, *(account.derived for account in accounts[1:])]
    growth = derived[0]["growth_rate"][:, 0]
    interpretation = _interpret(rt_fit, headline, source, sources)
    if any(row["parameter"] == "final_size" for row in rows):
        has_size = ["final_size" in account.description.quantities for account in accounts]
        weight = _weights(accounts) @ has_size if is_mixed else 1.0
        doubt = size_doubt(rt_fit, weight, "note" if source == RT_MODEL else "warning")
        interpretation = replace(interpretation, size_doubt=doubt)
    chance = float((growth > 0).mean())
    # New cases may fall while active ones still rise, and infections while their streams do.
    if (series.is_stock and headline.subject == "new cases") or (
        headline.subject == "infections" and not series.has_two_readings
    ):
        verdict = Verdict(chance)
    else:
        rt_model_chance = chance if source == RT_MODEL else _chance_of_growth(rt_fit)
        verdict = verdict_on(series, chance, rt_model_chance, bool(interpretation.quiet_spell))
    growing = _growth_rows(growth, verdict.chance, series.start)
    rows[1:1] = [row | {"model": source} for row in growing]
    dispute = verdict.finding or disputed_rt(rt_fit, headline, source)
    findings += [*filter(None, [dispute]), *_sampler_notes(members)]
    findings += _prior_notes(model, rt_fit, source, interpretation.rt_model_ess is not None)
    if interpretation.rt_model_ess is not None:
        priors += _replaced_priors(rt_model_of(model, members), rt_fit)
    table = pd.concat(priors, ignore_index=True)
    table.insert(0, "location", location)
    rt = headline.rt[:, headline.seeding_days : series.span]
    rt = rt if headline.earlier_rt is None else np.hstack([headline.earlier_rt, rt])
    days = np.arange(series.span - rt.shape[1], series.span)
    columns = SUMMARY_COLUMNS + ["weight"] * ("weight" in rows[-1]) + ["basis"]
    rows = [row | {"basis": basis_of(row["parameter"], row["model"], members)} for row in rows]
    return LocationSummary(
        location,
        pd.DataFrame(rows).assign(location=location).reindex(columns=columns),
        table,
        Quantiles.of(series.date_of(days), rt, LEVELS),
        series.date_of(max(series.span - 1 - headline.uninformed_days, headline.seeding_days)),
        state_quantiles(accounts[0].description.states, series, BAND_LEVELS),
        derived,
        replace(interpretation, rivals=verdict.rivals),
        list(dict.fromkeys(findings)),
        {name: Quantiles.of(*rows, BAND_LEVELS) for name, rows in headline.streams.items()},
    )


def _weights(accounts: list[Account]) -> np.ndarray:
    weights = np.array([account.member.assignment.weight for account in accounts])
    return weights / weights.sum()


def _headline(
    model: Model, accounts: list[Account], rt_fit: RtFit
) -> tuple[Description, str, list[Account]]:
    """What gives R0 and Rt, its name, and the members whose doubts bear on it."""
    if uses_rt_model(model, [account.member for account in accounts]):
        return rt_fit.description, RT_MODEL, []
    if not model.mixes or len(accounts) == 1:
        return accounts[0].description, accounts[0].member.name, accounts[:1]
    weights = _weights(accounts)
    heavy = [n for n in np.argsort(-weights) if weights[n] >= min(_TELLING_WEIGHT, weights.max())]
    sources = [accounts[n] for n in heavy if accounts[n].model.has_own_r]
    return mixture(accounts, rt_fit), model.name, sources


def _member_rows(accounts: list[Account], rt_fit: RtFit) -> list[dict[str, Any]]:
    """Each member's own value of what an ensemble mixes, beside its weight."""
    rows = []
    for name in MIXED:
        for account, weight in zip(accounts, _weights(accounts), strict=True):
            own = account.derived or rt_fit.description.quantities
            if name in own:
                row = _row(f"member_{name}", "", own[name][:, 0], rt_fit.series.start)
                rows.append(row | {"model": account.member.name, "weight": weight})
    return rows


def _chance_of_growth(rt_fit: RtFit) -> float:
    return float((rt_fit.description.growth(rt_fit.estimate.last_informed) > 0).mean())


def _replaced_priors(model: Model, rt_fit: RtFit) -> list[pd.DataFrame]:
    """Rows for those of the Rt model's priors that the user gave."""
    drawn = rt_fit.description.quantities
    scope = DrawScope(model.priors, drawn, len(drawn["r0"]), 0)
    for name in PRIOR_NAMES:
        if name in model.priors and name in drawn:
            scope.sample(name, model.priors[name], POSITIVE)
    return [prior_table(scope).assign(model=RT_MODEL)] if scope.parameters else []


def _sampler_notes(members: list[Member]) -> Findings:
    notes = Findings()
    for member in members:
        if member.posterior.note:
            notes.note("sampler", member.posterior.note)
        if moved := member.posterior.diagnostics.moved_chains:
            notes.note(
                "minor-modes",
                f"{moved} of {member.name}'s chains settled in a rival mode with a negligible "
                "share of the posterior, and began again in the main one.",
            )
    return notes


def _prior_notes(model: Model, rt_fit: RtFit, source: str, borrows_r0: bool) -> list[Finding]:
    """What the user's priors do to the Rt model's numbers, or that they do nothing."""
    findings = Findings(filter(None, [rt_fit.description.r0_doubt] * borrows_r0))
    others = [
        name for name in model.priors if not name.startswith(("generation_time", *PRIOR_NAMES))
    ]
    if others and source == RT_MODEL:
        findings.note(
            "prior-misses-r0",
            f"The prior on {listed(others)} bears on the forecast, but not on R0 and Rt. Those are "
            f"the Rt model's, which takes priors on {', '.join(PRIOR_NAMES)}.",
        )
    return findings


def _interpret(
    rt_fit: RtFit, headline: Description, source: str, sources: list[Account]
) -> Interpretation:
    series, waves = rt_fit.series, rt_fit.estimate.waves
    rising = [wave for wave in waves if wave is waves[0] or wave.is_rise]
    phases = [series.date_of(np.maximum(wave.phase, 0)).astype(str).tolist() for wave in rising]
    r0_doubts = [_r0_doubt(rt_fit, account, source) for account in sources]
    misfits = [misfit(account.description, account.member.name) for account in sources]
    has_own_r0 = any(account.model.has_own_r0 for account in sources)
    is_dated_alike = headline.is_by_infection == rt_fit.description.is_by_infection
    return Interpretation(
        source,
        headline.r0_definition,
        next(filter(None, r0_doubts or [r0_doubt(rt_fit, rt_fit.description)]), None),
        "infection" if headline.is_by_infection else "report",
        headline.assumption,
        quiet_spell(rt_fit),
        has_slowed(rt_fit),
        phases if is_dated_alike and not has_own_r0 else [],
        next(filter(None, misfits), None),
        subject=headline.subject,
        rt_model_ess=None if has_own_r0 else rt_fit.estimate.effective_draws,
    )


def _r0_doubt(rt_fit: RtFit, account: Account, source: str) -> Finding | None:
    if not account.model.has_own_r0:
        return r0_doubt(rt_fit, rt_fit.description)
    doubt = r0_doubt(rt_fit, account.description)
    doubt = doubt or (None if rt_fit.series.is_from_old_fit else account.prior_findings.get("r0"))
    return doubt and (doubt if source == account.member.name else doubt.at(account.member.name))
