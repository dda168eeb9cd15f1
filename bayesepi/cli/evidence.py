"""The options that show how forecasts have done, and the files that they ask for."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from bayesepi.cli import options as opt
from bayesepi.cli.writing.destination import Staged
from bayesepi.errors import InputError

if TYPE_CHECKING:
    from bayesepi.inference.planning import Plan
    from bayesepi.outputs.report.contents import Evidence
    from bayesepi.results.predictions.periods import Periods


@dataclass
class Checking:
    track_record: Annotated[
        int | None, opt.checking("Refit at this many past dates, and score those forecasts.", "N")
    ] = None
    previous: opt.Previous = None

    def before_fitting(self, plan: "Plan", periods: "Periods") -> "Evidence":
        """Checks the options, and reads the previous run while its files are still there."""
        from bayesepi.analyses.backtesting import recent_origins
        from bayesepi.api.earlier import changes_from
        from bayesepi.outputs.report.contents import Evidence

        if self.track_record is not None:
            recent_origins(plan.counts, self.track_record, periods.horizon)
        return Evidence(changes=changes_from(self.previous, plan.counts) if self.previous else None)

    def add_track_record(
        self, evidence: "Evidence", plan: "Plan", periods: "Periods", **sampling: Any
    ) -> None:
        """Scores weekly totals, as the headline gives, where the counts and horizon allow it."""
        from bayesepi.analyses.backtesting import recent_origins, run_backtest
        from bayesepi.results.evidence.track_record import TrackRecord
        from bayesepi.results.predictions.periods import Periods

        if self.track_record is None:
            return
        counts, name = plan.counts, plan.model.name
        origins = recent_origins(counts, self.track_record, periods.horizon)
        has_weeks = periods.horizon >= 7 and all(7 % series.step == 0 for series in counts)
        scored = Periods(periods.horizon, "week" if has_weeks else None)
        try:
            result = run_backtest(counts, {name: plan.model}, origins, scored, **sampling)
        except InputError as error:  # The forecast is still worth having.
            evidence.refusal = f"There is no track record. {error}"
            return
        if name in set(result.scores["model"]):
            evidence.track_record = TrackRecord.of(result.scores, name, counts)
        else:
            evidence.refusal = f"There is no track record. {result.failures['reason'].iloc[0]}"

    def write(self, folder: Staged, evidence: "Evidence", plan: "Plan") -> dict[str, Any]:
        """Returns what run.json should hold of them."""
        if evidence.changes is not None:
            folder.tables(previous=plan.counts.with_strata(evidence.changes.scores()))
        if (record := evidence.track_record) is None:
            return {}
        folder.tables(track_record=plan.counts.with_strata(record.scores))
        return {"track_record": record.summary}
