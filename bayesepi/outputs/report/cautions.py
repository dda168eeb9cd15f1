"""How far a fit, and its record, can be trusted."""

import pandas as pd

from bayesepi.findings import Findings
from bayesepi.inference.diagnostics import LEAST_ESS
from bayesepi.models.rt.description import RT_MODEL
from bayesepi.outputs.report.place import Place
from bayesepi.outputs.report.words import period
from bayesepi.results.evidence.changes import Changes
from bayesepi.results.evidence.track_record import TrackRecord

NO_DOUBT = "None found, but no forecast foresees a new variant or policy."
# A short track record may be somewhat under 95% coverage, or over the baseline's error, by luck.
_LEAST_COVERAGE, _MOST_ERROR = 0.8, 1.1


def verdict(place: Place) -> str:
    status, reading = place.status, place.summary.interpretation
    if status["status"] != "ok":
        advice = "Try more `draws=`."
        if (reading.rt_model_ess or LEAST_ESS) < LEAST_ESS:
            advice = "Try `model='renewal'`."
        elif reading.model != RT_MODEL and len(place.members) == 1:
            advice = (
                f"{reading.model} may not suit these counts. Try `model='auto'`, or more `draws=`."
            )
        return f"Do not rely on this fit: {status['reason']}. {reading.misfit or advice}"
    if reading.misfit:
        return f"Do not rely on this fit, though the sampler converged. {reading.misfit}"
    if pd.isna(status["rhat_max"]):
        if pd.isna(size := status["ess_bulk_min"]):
            return "Nothing was sampled, so there is no convergence to check."
        return f"The Rt model has enough effective draws ({size:,.0f}), and nothing needed NUTS."
    return (
        f"The sampler converged (R-hat {status['rhat_max']:.3f}, least ESS "
        f"{status['ess_bulk_min']:,.0f}, {status['divergences']:.0f} divergent)."
    )


def of_last_run(place: Place, changes: Changes | None) -> Findings:
    doubts, scores = Findings(), place.earlier.scores if place.earlier else []
    if changes is not None and place.series.location in changes.changed:
        doubts.note(
            "series-changed",
            "The series has changed since the last run: it counts other places, rows or columns. "
            "So that run's forecast is not scored.",
        )
    if scores and not scores[0]["coverage_95"]:
        side = "more" if scores[0]["observed"] > scores[0]["median"] else "fewer"
        when = period(scores[0], place.series.is_stock)
        text = f"The last forecast missed: {side} came {when} than its 95% band allowed."
        dates = [pd.Timestamp(scores[0]["date"]).date()]
        doubts.warn("missed", text, dates=dates, remedy="`track_record=4`")
    return doubts


def of_track_record(record: TrackRecord | None) -> Findings:
    """Of a whole run, since the record of one location among many is mostly luck."""
    doubts = Findings()
    if record is None:
        return doubts
    scores = record.summary
    if (held := scores["coverage_95"]) < _LEAST_COVERAGE:
        doubts.warn("poor-coverage", f"Past 95% bands held only {held:.0%} of what came.")
    if scores["relative_wis_log"] > _MOST_ERROR:
        doubts.warn("poor-record", "Past forecasts did worse than assuming no change.")
    return doubts
