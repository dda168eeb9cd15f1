"""Each location's cases by day, and who infected whom where that is known."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesepi.analyses.inputs import counts_from, on_days, require_events
from bayesepi.counts.dates import as_date
from bayesepi.counts.series import DAY, Series
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError
from bayesepi.findings import Findings
from bayesepi.nowcasting.completing import with_nowcast
from bayesepi.reading.case_lists import IMPORTED, CaseList, read_cases


@dataclass
class Outbreak:
    """By day from `first`: the `cases`, those of them that were `imported`, and the share of a
    day's reports that is in. `links` has, by day, the days since each known infector's own onset.
    """

    first: np.datetime64
    cases: np.ndarray
    imported: np.ndarray
    completeness: np.ndarray
    links: dict[int, list[int]] = field(default_factory=dict)

    @property
    def last_case(self) -> int:
        return int(np.flatnonzero(self.cases)[-1])

    @property
    def today(self) -> np.datetime64:
        return self.first + DAY * (len(self.cases) - 1)


def read_outbreaks(
    source: Any, options: dict[str, Any], infector: str | None, case_id: str | None, seed: int
) -> tuple[Counts, dict[str, Outbreak], Findings]:
    if not isinstance(source, Counts) and (infector or not options.get("value")):
        cases = read_cases(source, options)
        if infector or cases.has_infectors:
            return _from_tree(cases, infector, case_id)
    counts = counts_from(source, options)
    require_events(counts, "The end of an outbreak")
    counts, doubts = with_nowcast(counts, seed)
    findings = Findings([*counts.short_findings, *doubts])
    if any(series.step > 1 for series in counts):
        findings.note("cases-spread", "Each period's cases are spread over it, up to its last day.")
    outbreaks = {series.location: _from_series(series) for series in counts}
    # A line list has no row for a day without cases, so the options say how long it was kept.
    given = [as_date(options[k], f"`{k}=`") for k in ("until", "as_of") if k in options]
    is_list = any(finding.code == "line-list" for finding in counts.reading_findings)
    is_list |= options.get("absent") == "zero"
    if given and not is_list and min(given) > max(one.today for one in outbreaks.values()):
        findings.warn(
            "table-ends",
            f"The table ends before {min(given)}. If no case came since, add `absent='zero'`.",
            remedy="`absent='zero'`",
        )
    for one in outbreaks.values() if given and is_list else ():
        more = (0, max(int((min(given) - one.today) / DAY), 0))
        one.cases, one.imported = np.pad(one.cases, more), np.pad(one.imported, more)
        one.completeness = np.pad(one.completeness, more, constant_values=1)
    return counts, outbreaks, findings


def _whole(daily: np.ndarray) -> np.ndarray:
    """Each case is put on the day that completes it, which is the cautious choice."""
    return np.diff(np.floor(np.nancumsum(daily) + 1e-6), prepend=0).astype(int)


def _from_series(series: Series) -> Outbreak:
    daily = on_days(series, series.start, series.span)
    imports = series.companions.get("imports")
    imported = _whole(on_days(imports, series.start, series.span) if imports else 0 * daily)
    completeness = np.isfinite(daily) * 1.0
    if series.late is not None:
        shares = np.repeat(series.late.share, series.days[-len(series.late.share) :])
        completeness[-len(shares) :] *= shares.clip(0, 1)
    return Outbreak(series.start, _whole(daily) + imported, imported, completeness)


def _from_tree(
    cases: CaseList, infector: str | None, case_id: str | None
) -> tuple[Counts, dict[str, Outbreak], Findings]:
    parents, days = cases.infectors(infector, case_id), cases.case_days()
    if days is None or parents is None:
        raise InputError("The line list has no date for its cases. Name the column with `date=`.")
    (first, last), findings = cases.span(days), cases.table.notes
    if undated := (np.isnan(days) & cases.chosen).sum():
        findings.warn("undated-cases", f"Left out {undated:,} case(s) with no date. Give them one.")
    kept, gaps = cases.chosen & (days >= first) & (days <= last), days - days[parents.clip(0)]
    is_inside = (
        (parents >= 0) & kept[parents.clip(0)] & (cases.groups == cases.groups[parents.clip(0)])
    )
    is_linked = kept & is_inside & (gaps >= 0)
    is_imported = (parents == IMPORTED) | ((parents >= 0) & ~is_inside)
    findings.note(
        "tree-used", f"{is_linked.sum():,} of {kept.sum():,} cases have a known infector."
    )
    start, span, outbreaks = np.datetime64(int(first), "D"), int(last - first) + 1, {}
    for name in np.unique(cases.groups[kept]):
        own = kept & (cases.groups == name)
        daily, imported = (
            np.bincount((days[rows] - first).astype(int), minlength=span)
            for rows in (own, own & is_imported)
        )
        outbreaks[name] = Outbreak(start, daily, imported, np.ones(span))
        for day, gap in zip(days[own & is_linked] - first, gaps[own & is_linked], strict=True):
            outbreaks[name].links.setdefault(int(day), []).append(int(gap))
    return cases.as_counts(list(outbreaks), last), outbreaks, findings
