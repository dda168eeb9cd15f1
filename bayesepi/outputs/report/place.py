"""All that a report says of one location."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.history import latest_total
from bayesepi.counts.series import DAY, Series
from bayesepi.findings import Finding
from bayesepi.modelling.describing.outcomes import WIDEST
from bayesepi.modelling.describing.results import Scenario
from bayesepi.outputs.plots.shown import NEGLIGIBLE_REVISION, abbreviated
from bayesepi.outputs.report import words
from bayesepi.outputs.report.tags import CHECK_THE_COUNTS, NOTES_IN_DOUBTS, TAGS, Tag
from bayesepi.reading.capacities import Levels
from bayesepi.results.checks.forecast import coming, too_wide
from bayesepi.results.evidence.changes import Earlier
from bayesepi.results.evidence.track_record import TrackRecord
from bayesepi.results.predictions.peaks import Peak, peak_doubt
from bayesepi.results.predictions.predictions import Predictions
from bayesepi.results.predictions.quantiles import BAND_LEVELS, Quantiles
from bayesepi.results.results import Results
from bayesepi.results.summaries.summaries import LocationSummary

# A nowcast that moves the last period by this share is worth a doubt.
_TELLING_REVISION = 0.1
# A forecast that goes back by this share has turned.
_TELLING_TURN = 0.05
# Rt cannot be told from under five cases in the three weeks around it, as in a quiet headline.
_NEAR_DAYS, _LEAST_CASES = 10, 5


@dataclass
class Threshold:
    """`chances` is the table of `Predictions.exceedance`, for periods of `days`."""

    count: float
    days: int
    chances: pd.DataFrame
    target: str

    @classmethod
    def of(cls, predictions: Predictions, count: float, stream: str | None) -> "Threshold":
        chances, days = predictions.exceedance(count, stream), int(predictions.days[0])
        return cls(count, days, chances, stream or predictions.targets[0])

    @property
    def period(self) -> str:
        return {1: "day", 7: "week"}.get(self.days, f"period of {self.days} days")

    def passed_by(self, share: float) -> Any:
        """The date by which this share of the paths that pass it have done so."""
        by_then = self.chances["by_then"]
        return self.chances["date"][(by_then >= share * by_then.iloc[-1]).idxmax()]


@dataclass
class Alternative:
    """What would come under a `scenario`, or else if Rt stayed as it is."""

    quantiles: Quantiles
    weeks: list[dict[str, Any]]
    scenario: Scenario | None

    @classmethod
    def of(cls, predictions: Predictions, scenario: Scenario | None = None) -> "Alternative":
        return cls(predictions.quantiles([0.5]), predictions.by_week(), scenario)


@dataclass
class Place:
    """One location's answer. `status` is its row of the diagnostics."""

    series: Series
    summary: LocationSummary
    # By target. Each period is of `days`.
    forecast: dict[str, Quantiles]
    days: int
    weeks: list[dict[str, Any]]
    members: list[dict[str, Any]]
    # The same, with their weights in the forecast's last week.
    last_members: list[dict[str, Any]]
    status: dict[str, Any]
    findings: list[Finding]
    basis: dict[str, str]
    unchanged: Alternative
    peak: Peak | None = None
    thresholds: Sequence[Threshold] = ()
    # As `weeks`, for each stream that the user linked.
    linked_weeks: Mapping[str, list[dict[str, Any]]] = field(default_factory=dict)
    scenario: Alternative | None = None
    # `Contents` fills in the rest.
    name: str = ""
    about: str = ""
    noun: str = "counts"
    unit: str = ""
    axis: str = "Counts"
    population: float | None = None
    days_behind: int = 0
    track_record: TrackRecord | None = None
    earlier: Earlier | None = None

    @classmethod
    def of(
        cls,
        results: Results,
        name: str,
        predictions: Predictions,
        unchanged: Predictions,
        levels: Levels,
    ) -> "Place":
        weeks = predictions.by_week()
        return cls(
            results.counts[name],
            results.summary(name),
            {key: predictions.quantiles(BAND_LEVELS, target=key) for key in predictions.targets},
            int(predictions.days[0]),
            weeks,
            results.weights_at(name),
            results.weights_at(name, -(-predictions.ends[-1] // 7)),
            results.verdict(name),
            results.findings(name, weeks),
            results.basis(name),
            Alternative.of(unchanged),
            results.headline_peak(name),
            [
                Threshold.of(predictions, level, stream)
                for stream, level in levels.items()
                if stream in (None, *predictions.linked)
            ],
            {k: v.by_week() for k, v in predictions.linked.items() if k in results.counts.streams},
        )

    def exactly(self, value: float) -> str:
        return self.series.measure.spell(value)

    def roughly(self, value: float) -> str:
        """A forecast in a sentence, where more than three figures would claim too much."""
        return self.exactly(float(f"{value:.3g}"))

    def briefly(self, value: float) -> str:
        """For a narrow table: 12,596 is 12.6k."""
        rounded = float(f"{value:.3g}")
        return abbreviated(rounded) if rounded >= 1e4 else self.exactly(rounded)

    def stream(self, target: str) -> Series:
        """The series that a target of the forecast is of."""
        return self.series.streams.get(target, self.series)

    def threshold_text(self, threshold: Threshold) -> str:
        is_percent = self.stream(threshold.target).target == "percent"
        return words.number(threshold.count) + "%" * is_percent

    def threshold_span(self, threshold: Threshold) -> str:
        """Such as ' in a week'. Nothing for a number that is of a moment, such as of beds."""
        return f" in a {threshold.period}" * (not self.stream(threshold.target).is_stock)

    def levels_of(self, target: str) -> dict[str, float]:
        own = [one for one in self.thresholds if one.target == target]
        return {f"Threshold: {self.threshold_text(one)}": one.count for one in own}

    @property
    def chance(self) -> float:
        return self.summary.probability_of_growth

    @property
    def is_quiet(self) -> bool:
        return self.summary.is_quiet

    @property
    def rt_doubt(self) -> str:
        """Why Rt is not a headline, or nothing."""
        reading, surprise = self.summary.interpretation, self.series.surprise
        if reading.quiet_spell:
            return "It cannot be told from so few cases."
        # Where the last counts are set aside, Rt is of the days before them, and so holds.
        is_earlier = surprise is not None and surprise.has_two_readings and surprise.is_set_aside
        return "It cannot be told from the last counts." * bool(reading.rivals and not is_earlier)

    @property
    def knows_pace(self) -> bool:
        """Not where it rests on last counts that may be a fault, even if its direction does not."""
        surprise = self.series.surprise
        is_suspect = surprise and surprise.has_two_readings and not surprise.is_set_aside
        return not (self.rt_doubt or is_suspect)

    def has_cases_near(self, dates: np.ndarray) -> np.ndarray:
        """Whether there are enough around each date to tell Rt."""
        series, near = self.series, DAY * max(_NEAR_DAYS, self.series.step)
        totals = np.nancumsum(np.r_[0, series.values])
        before, after = totals[np.searchsorted(series.dates, [dates - near, dates + near + DAY])]
        return after - before >= _LEAST_CASES

    @property
    def is_unreliable(self) -> bool:
        return self.status["status"] != "ok" or bool(self.summary.interpretation.misfit)

    @property
    def doubts(self) -> list[Finding]:
        """The findings that stand beside the verdict: every warning, and a few notes."""
        reported, full = self.last_period
        is_revised = abs(full - reported) > _TELLING_REVISION * max(reported, full)
        return [
            finding
            for finding in self.findings
            if finding.is_warning or finding.code in NOTES_IN_DOUBTS
            if finding.code != "nowcast" or is_revised
        ]

    @property
    def alert(self) -> str:
        return next((one.message for one in self.findings if one.code == "alert"), "")

    @property
    def tags(self) -> list[Tag]:
        """Its doubts in a word or two each, the weightiest first."""
        own = {TAGS.get(finding.code, CHECK_THE_COUNTS) for finding in self.doubts}
        return [tag for tag in dict.fromkeys(TAGS.values()) if tag in own]

    @property
    def other_notes(self) -> list[str]:
        """The model's notes that are not among its doubts."""
        return [str(note) for note in self.summary.findings if not note.is_warning]

    @property
    def trend(self) -> str:
        return words.trend(self.chance, self.is_quiet, bool(self.summary.interpretation.rivals))

    @property
    def direction(self) -> str:
        return words.DIRECTION_OF[self.trend]

    @property
    def coming(self) -> list[dict[str, Any]]:
        return coming(self.weeks)

    @cached_property
    def too_wide(self) -> list[dict[str, Any]]:
        """The weeks whose forecast is not given."""
        return too_wide(self.series, self.weeks)

    @property
    def turn(self) -> dict[str, Any] | None:
        """The first coming week in which the forecast has turned against a clear trend."""
        sign = {"growing": 1, "shrinking": -1}.get(self.direction)
        weeks = [week for week in self.coming if week not in self.too_wide]
        medians = np.array([self.last_period[1], *(week["median"] for week in weeks)])
        if sign is None or self.summary.interpretation.subject or self.is_too_few:
            return None
        logs = sign * np.log(medians + 1e-9)
        has_turned = (np.fmax.accumulate(logs) - logs)[1:] > _TELLING_TURN
        return weeks[has_turned.argmax()] if has_turned.any() else None

    @property
    def is_too_few(self) -> bool:
        return any(finding.code == "small-counts" for finding in self.findings)

    def withholds(self, row: dict[str, Any]) -> bool:
        """Whether the answer declines to give this row of the summary, or what it follows from."""
        name = row["parameter"].removesuffix("_by_phase")
        if name in ("r0", "initial_doubling_time"):
            return bool(self.summary.interpretation.r0_doubt)
        if name in ("rt", "growth_rate", "doubling_time", "halving_time"):
            return bool(self.rt_doubt) and not row["phase"]
        if name.startswith("peak_load"):
            return bool(self.ending_doubt) and not self.is_past_peak_load
        if name in ("peak_day", "peak_height") and self.peak:
            return True  # One member's would contradict the blend's.
        return name.startswith(("final_size", "size", "reach_", "peak_")) and bool(
            self.ending_doubt
        )

    @property
    def new_tags(self) -> list[Tag]:
        """Those of the warnings that the last run did not give."""
        if self.earlier is None:
            return []
        # The last run's draws are not read, so whether it converged is unknown.
        known = self.earlier.codes | {"not-converged"}
        new = [one for one in self.findings if one.is_warning and one.code not in known]
        return list(dict.fromkeys(TAGS.get(one.code, CHECK_THE_COUNTS) for one in new))

    @cached_property
    def last_period(self) -> tuple[float, float]:
        """The count in the `last_days`: as reported, and in full."""
        return latest_total(self.series, self.last_days)

    @property
    def last_days(self) -> int:
        """As many as the forecast's first period has, or the last month's own."""
        days, own = self.weeks[0]["days"], int(self.series.days[-1])
        return own if {days, own} <= {28, 29, 30, 31} else days

    @property
    def is_incomplete(self) -> bool:
        """Whether late reports will change the last period's count enough to mention."""
        reported, full = self.last_period
        return bool(abs(full - reported) > NEGLIGIBLE_REVISION * reported)

    @property
    def peak_doubt(self) -> str:
        return peak_doubt(self.series, self.summary.interpretation.has_slowed)

    @property
    def is_past_peak_load(self) -> bool:
        """It is then a matter of record, however unsure the wave's end is."""
        passed = self.latest.get("peak_load_passed")
        return passed is not None and passed["mean"] > 0.5 and not self.peak_doubt

    @property
    def ending_doubt(self) -> str:
        """Why a peak or final size is not a headline, or nothing."""
        if self.peak_doubt:
            return self.peak_doubt
        if doubt := self.summary.interpretation.size_doubt:
            return doubt.summary
        size, load = self.latest.get("final_size"), self.latest.get("peak_load")
        if any(row and row["upper"] > WIDEST * (row["lower"] + 1) for row in (size, load)):
            return "the wave may die out or take off"
        if size is not None and "cumulative" in self.forecast:
            to_come = np.array([size["median"], size["upper"]], dtype=float) - self.series.total
            ahead = self.forecast["cumulative"].at([0.5, 0.975]).values[-1] - self.series.total
            # With room for the Monte Carlo error in a tail.
            if (1.15 * to_come + 2 < ahead).any():
                return f"the forecast allows for more cases than {size['model']} alone expects"
        return ""

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of the summary."""
        table = self.summary.estimates
        return [dict(zip(table.columns, row, strict=True)) for row in table.to_numpy(object)]

    @cached_property
    def latest(self) -> dict[str, dict[str, Any]]:
        """Each row of the summary by name; of a quantity with phases, the last."""
        return {row["parameter"]: row for row in self.rows}

    @property
    def r0(self) -> dict[str, Any]:
        return next(row for row in self.rows if row["parameter"] == "r0")
