"""What an `Epidemic` says of one region: Rt, delays, ratios, effects, and its doubts."""

import numpy as np

from bayesepi.blocks.delays import mean_days
from bayesepi.counts.series import DAY
from bayesepi.counts.streams import ADMISSIONS, CASES, OCCUPANCY, WASTEWATER
from bayesepi.errors import listed
from bayesepi.findings import Finding, Findings
from bayesepi.modelling.describing.results import OWN_EFFECT, SHARED_EFFECT, Description
from bayesepi.modelling.observation.concentration import loads
from bayesepi.modelling.reproduction import (
    generation_time_assumption,
    implied_growth,
    implied_rt,
)
from bayesepi.modelling.scopes.scope import Draws, DrawScope
from bayesepi.models.epidemic.effects import Intervention
from bayesepi.models.epidemic.equations import Equations, Outcome
from bayesepi.models.epidemic.layout import LocalStream, Region

# An effect cannot be told from the others if they explain this share of its posterior variance.
# Nothing was learnt of it if its posterior keeps this share of the prior's sd.
_MOST_EXPLAINED, _MOST_OF_PRIOR = 0.25, 0.9
# A stream contradicts the others if it moves by this factor against them within a month, beyond
# what its noise allows. In these last days that is a warning, since it bears on the forecast.
_CONTRADICTION, _RECENT_DAYS = 1.5, 56


def describe(equations: Equations, region: Region, scope: DrawScope) -> Description:
    setting, outcome, main = equations.setting, equations.run(region), region.streams[0].series
    first, last = region.calendar.day_of(main.start), region.calendar.span
    rt = implied_rt(outcome.infections, equations.generation, setting.seeding)[:, :last]
    informed = max(one.series.end - DAY * one.plan.lag for one in region.streams)
    # The first days of infection are seen only faintly, through the start of a delay.
    earliest = min(
        region.calendar.day_of(one.series.start) - one.plan.lag for one in region.streams
    )
    quantities = {"initial_rt": rt[:, [earliest]]}
    quantities["generation_time_days"] = np.reshape(mean_days(equations.generation), (-1, 1))
    for plan in (stream.plan for stream in region.streams):
        name = f"{plan.name}_{'stay' if plan.kind == OCCUPANCY else 'delay'}_days"
        quantities[name] = np.reshape(equations.mean_delay(plan), (-1, 1))
    description = Description(
        rt[:, first:],
        "",
        implied_growth(rt[:, first:], equations.generation),
        quantities | _ratios(region, outcome) | _effects(equations, region, outcome),
        uninformed_days=max(int((main.end - informed) / DAY), 0),
        is_by_infection=True,
        assumption=generation_time_assumption(setting.model, main),
        known_priors=(
            "generation_time",
            *(prefix for plan in setting.plans.values() for prefix, _ in plan.delays),
        ),
        subject="infections" * (len(region.streams) > 1 or main.is_stock),
        earlier_rt=rt[:, earliest:first],
    )
    if main.measure.is_count and not main.is_stock:
        description.states["infections"] = outcome.infections[:, setting.seeding + first :]
    for stream in region.streams:
        series, fitted = stream.series, outcome.observed[stream.plan.name].fitted(scope)[0]
        description.streams[stream.plan.name] = (
            series.dates,
            series.measure.in_unit(fitted, series.days),
        )
    if scope.given:
        description.notes += _effect_doubts(equations)
        for stream in region.streams if len(region.streams) > 1 else ():
            description.notes += filter(None, [_contradiction(region, stream, outcome)])
    for stream in region.streams[1:]:
        surprise = stream.series.surprise
        description.notes += (
            [one.at(stream.plan.name) for one in surprise.findings] if surprise else []
        )
    # A site of wastewater belongs to one region.
    expected = {name for name, plan in setting.plans.items() if plan.kind != WASTEWATER}
    if lacking := expected - {stream.plan.name for stream in region.streams}:
        message = f"There are too few values of {listed(sorted(lacking))} here to fit or forecast."
        description.notes.note("stream-absent", message)
    return description


def _ratios(region: Region, outcome: Outcome) -> Draws:
    """Of each stream of counts to admissions, or else cases, for those infected on one day."""
    counted = [stream for stream in region.streams if stream.series.measure.is_count]
    events = [stream for stream in counted if stream.plan.kind != OCCUPANCY]
    order = {ADMISSIONS: 0, CASES: 1}
    if (base := min(events, key=lambda one: order.get(one.plan.kind, 2), default=None)) is None:
        return {}
    ratios, of_base = {}, outcome.observed[base.plan.name].expected
    days = np.arange(of_base.shape[1])
    for stream in (stream for stream in counted if stream is not base):
        later = (days + stream.plan.lag - base.plan.lag).clip(0, days[-1])
        is_seen = (base.weights(len(days)) > 0) & (stream.weights(len(days))[later] > 0)
        weights = of_base * (is_seen if is_seen.any() else 1)
        own, other = (
            np.broadcast_to(outcome.shares[one.plan.name], of_base.shape) for one in (stream, base)
        )
        name = stream.plan.name + "_bed_days" * (stream.plan.kind == OCCUPANCY)
        ratio = (weights * own[:, later] / other).sum(axis=1) / weights.sum(axis=1)
        ratios[f"{name}_per_{base.plan.name}"] = ratio[:, None]
    return ratios


def _effects(equations: Equations, region: Region, outcome: Outcome) -> Draws:
    """As ratios of Rt: the region's own, for what it had, and the shared ones."""
    setting, ratios = equations.setting, Draws()
    here = setting.past_exposures[region.number].any(axis=1)
    anywhere = np.any([exposures.any(axis=1) for exposures in setting.past_exposures], axis=0)
    for prefix, coefficients, is_had in (
        (OWN_EFFECT, outcome.coefficients, here),
        (SHARED_EFFECT, equations.coefficients, anywhere),
    ):
        had = [
            (setting.effects[n], np.reshape(coefficients[n], (-1, 1)))
            for n in np.flatnonzero(is_had).tolist()
        ]
        ratios |= {f"{prefix}{effect.name}": np.exp(logs) for effect, logs in had}
        if measures := [logs for effect, logs in had if isinstance(effect, Intervention)]:
            ratios[f"{prefix}total"] = np.exp(sum(measures))
    return ratios


def _effect_doubts(equations: Equations) -> Findings:
    setting, findings = equations.setting, Findings()
    fitted = [n for n, draws in enumerate(equations.coefficients) if np.std(draws) > 0]
    if not fitted:
        return findings
    names = np.array([setting.effects[n].name for n in fitted])
    draws = np.hstack([equations.coefficients[n] for n in fitted])
    explained = 1 - 1 / np.diag(np.linalg.pinv(np.atleast_2d(np.corrcoef(draws.T))))
    if (is_mixed := explained > _MOST_EXPLAINED).any():
        findings.warn(
            "effects-confounded",
            f"The effects of {listed(names[is_mixed].tolist())} cannot be separated from the "
            "others, since they came at nearly the same times. Rely only on their joint effect.",
        )
    priors = [equations.scope.priors[f"effect_{setting.effect_keys[n]}"] for n in fitted]
    ends = np.array([0.16, 0.84])
    kept = np.ptp(np.quantile(draws, ends, axis=0), axis=0) / [
        np.ptp(p.quantile(ends)) for p in priors
    ]
    if (is_unknown := (kept > _MOST_OF_PRIOR) & ~is_mixed).any():
        findings.warn(
            "effect-unknown",
            f"The counts say next to nothing of {listed(names[is_unknown].tolist())}, which began "
            "too lately or never changed. What is given for it is its prior.",
        )
    return findings


def _contradiction(region: Region, stream: LocalStream, outcome: Outcome) -> Finding | None:
    """By each fortnight's values over what a steady share of infections would give."""
    series, name = stream.series, stream.plan.name
    steady, ends = np.median(outcome.steady[name], axis=0), region.calendar.day_of(series.dates)
    is_sample = series.is_stock or stream.plan.kind == WASTEWATER
    totals = np.append(0, steady.cumsum())
    expected = steady[ends] if is_sample else totals[ends + 1] - totals[ends + 1 - series.days]
    values = loads(series) if stream.plan.kind == WASTEWATER else series.values
    known = series.known
    fortnights = (ends[known][-1] - ends[known]) // 14
    seen, due = (np.bincount(fortnights, each[known]) + 0.5 for each in (values, expected))
    precisions = np.bincount(
        (ends[known][-1] - np.arange(ends[known][-1] + 1)) // 14,
        stream.precisions[: ends[known][-1] + 1],
    )
    logs, variances = np.log(seen / due), 1 / (precisions[: len(seen)] + 1e-9)
    changes = [
        (later, earlier)
        for later in range(len(logs))
        for earlier in range(later + 1, min(later + 3, len(logs)))
        if abs(logs[later] - logs[earlier])
        > np.log(_CONTRADICTION) + 3 * np.sqrt(variances[later] + variances[earlier])
    ]
    if not changes:
        return None
    later, earlier = changes[0]
    first, last = (series.dates[known][-1] - DAY * (14 * n + 7) for n in (earlier, later))
    factor = np.exp(logs[later] - logs[earlier])
    is_recent = last > region.calendar.end - DAY * _RECENT_DAYS
    return Finding(
        "streams-disagree",
        "warning" if is_recent else "note",
        f"{name!r} contradicts the other streams: from about {first} to {last} it "
        f"{'rose' if factor > 1 else 'fell'} by a factor of {max(factor, 1 / factor):.1f} against "
        "the infections that they show. Check for a change in testing, reporting or severity.",
    )
