"""Counts of each variant by location and period, from a wide or a long table."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.analyses.answer import ALL
from bayesepi.analyses.inputs import counts_from, require_events, without_totals
from bayesepi.counts.series import DAY
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed, unknown
from bayesepi.findings import Findings
from bayesepi.reading.linked import split_path
from bayesepi.reading.reader import as_list
from bayesepi.reading.values.names import spelling_key

OTHER = "other"
# These bound the sampler's work.
_MOST_VARIANTS, _MOST_DAYS, _MOST_PAIRS = 12, 364, 360
# A variant with fewer sequences says nothing of its growth.
LEAST_SEQUENCES = 5
# The last periods of the case counts give their growth.
_CASE_PERIODS = 4
_UNASSIGNED = (
    r"(?i)^(?:un(?:assigned|known|classifi\w+|typed|determined)|not \w+|none|n/?a|pending)$"
)
# What the reader would say of these columns, were they counts of cases.
_NOT_OF_SEQUENCES = {"total-disagrees", "unused-denominator", "not-cases"}
# Those of the variants' table that also suit a second file, of cases.
_SHARED_OPTIONS = ("start", "until", "as_of", "date_order", "weeks", "decimal")


@dataclass
class Sequences:
    """`counts` is (variants, locations, periods), with the reference variant first.

    `days` are each period's mean day of sampling, counted from the last date. `cases` has all
    cases in the last periods, as (locations, periods), with NaN where unknown.
    """

    table: Counts
    variants: list[str]
    locations: list[str]
    dates: np.ndarray
    width: int
    counts: np.ndarray
    days: np.ndarray
    findings: Findings
    cases: np.ndarray | None = None


def read_sequences(
    source: Any, variant: str | None, reference: str | None, cases: Any, options: dict[str, Any]
) -> Sequences:
    findings = Findings()
    value, whole = options.pop("value", None), options.pop("denominator", None)
    if variant is None:
        table, rows = _wide(source, value, whole, options, findings)
    elif whole is not None:
        raise InputError("With `variant=`, the variants add up to the whole. Drop `denominator=`.")
    else:
        table, rows = _long(source, variant, options | {"value": value}, findings)
    if (is_unassigned := rows["variant"].str.match(_UNASSIGNED)).any():
        labels = listed(rows["variant"][is_unassigned].unique())
        findings.note("unassigned", f"Left out the sequences with no variant: {labels}.")
    rows = rows[~is_unassigned].dropna()
    step, last = max(series.step for series in table), rows["date"][rows["value"] > 0].max()
    if pd.isna(last):
        raise InputError("Every count is zero. Check `value=`, `start=` and `until=`.")
    rows = rows.assign(day=(rows["date"] - last).dt.days).query("day <= 0")
    if rows["day"].min() <= -_MOST_DAYS:
        findings.note("last-year-only", "Only the last 52 weeks are fitted.")
    rows = rows[(rows["day"] > -_MOST_DAYS) & (rows["value"] > 0)]
    width = step if step > 1 else int(np.clip(-rows["day"].min() // 6, 1, 7))
    rows = rows.assign(
        period=np.round(rows["day"] / width) if step > 1 else -(-rows["day"] // width)
    )
    sampled = rows["day"] - (step - 1) / 2  # A row is dated by its period's last day.
    rows = rows.assign(variant=_lumped(rows, findings), weighted=sampled * rows["value"])
    names, places = _ordered(rows, reference), list(dict.fromkeys(rows["location"]))
    periods = np.arange(rows["period"].min(), 1)
    _check_size(names, places, rows["period"].nunique())
    index = pd.MultiIndex.from_product([names, places, periods])
    sums = rows.groupby(["variant", "location", "period"])[["value", "weighted"]].sum()
    counts, weighted = (
        sums.reindex(index, fill_value=0).to_numpy(float).T.reshape(2, *index.levshape)
    )
    dates = np.datetime64(last, "D") + DAY * (periods * width).astype(int)
    middles = periods * width - (width - 1) / 2
    days = (weighted.sum(axis=0) + 1e-9 * middles) / (counts.sum(axis=0) + 1e-9)
    data = Sequences(table, names, places, dates, width, counts, days, findings)
    return data if cases is None else replace(data, cases=_cases(data, source, cases, options))


def _read(source: Any, options: dict[str, Any], findings: Findings) -> Counts:
    """A rising variant looks like a running total, so the counts are new by default."""
    counts = counts_from(source, {"counts": "new"} | options)
    require_events(counts, "The share of a variant")
    own = [one for one in counts.reading_findings if one.code not in _NOT_OF_SEQUENCES]
    findings += [finding for finding in own if finding not in findings]
    return counts


def _wide(
    source: Any, value: Any, whole: str | None, options: dict[str, Any], findings: Findings
) -> tuple[Counts, pd.DataFrame]:
    names = [name.strip() for name in value.split(",")] if isinstance(value, str) else value or []
    if len(names) + (whole is not None) < 2 or not names:
        raise InputError(
            "Name the variants: `value=` for one's column and `denominator=` for that of all "
            "sequences, or several columns as `value='alpha,delta'`, or `variant=` for the column "
            "of names in a long table."
        )
    tables = [
        _read(source, options | {"value": name}, findings) for name in [*names, whole] if name
    ]
    columns = [one.to_frame().set_index(["location", "date"])["value"] for one in tables]
    frame = pd.concat(columns, axis=1, keys=[one.name for one in tables]).dropna()
    if whole is not None:
        rest = frame.iloc[:, -1] - frame.iloc[:, :-1].sum(axis=1)
        for place, date in rest.index[rest < 0][:1]:
            raise InputError(
                f"On {date.date()}, {place!r} has more of {listed(names)} than of {whole!r}. The "
                "denominator must include the variants, as `denominator='A+B'` does."
            )
        frame = frame.iloc[:, :-1].assign(**{"rest" if OTHER in frame else OTHER: rest})
    rows = frame.rename_axis(columns="variant").stack().rename("value").reset_index()
    return tables[-1], rows[rows["location"].isin(without_totals(tables[-1], findings))]


def _long(
    source: Any, variant: str, options: dict[str, Any], findings: Findings
) -> tuple[Counts, pd.DataFrame]:
    by = as_list(options.get("by"))
    counts = _read(source, {"absent": "zero"} | options | {"by": [*by, variant]}, findings)
    if len(counts.by) <= len(by):
        raise InputError(f"{variant!r} was read as the locations. Name those with `location=`.")
    rows = counts.only(*without_totals(counts, findings)).to_frame()
    # One series stands for each place, under the place's name.
    strata = {name: parts[:-1] for name, parts in counts.strata.items()}
    places = {
        name: " / ".join(p for p in parts if p != ALL) or ALL for name, parts in strata.items()
    }
    rows["variant"] = rows["location"].map({k: parts[-1] for k, parts in counts.strata.items()})
    rows["location"] = rows["location"].map(places)
    totals = rows.groupby(["location", "date"], as_index=False)["value"].sum()
    table = replace(
        counts,
        rows=totals,
        kinds={"value": "new"},
        by=counts.by[:-1],
        strata={places[name]: parts for name, parts in strata.items() if by},
    )
    return table, rows[["location", "date", "variant", "value"]]


def _lumped(rows: pd.DataFrame, findings: Findings) -> pd.Series:
    """The variants with the highest shares of late, or ever, keep their names."""
    counts = rows.pivot_table("value", "period", "variant", "sum", 0)
    shares = counts.div(counts.sum(axis=1) + 20, axis=0)
    scores = (shares.iloc[-4:].mean() + 0.1 * shares.max())[counts.sum() >= LEAST_SEQUENCES]
    kept = scores.drop(OTHER, errors="ignore").nlargest(_MOST_VARIANTS - 1).index
    rare = counts.columns.difference([*kept, OTHER])
    if rare.empty or len(counts.columns) == 2:
        return rows["variant"]
    findings.note("variants-lumped", f"These are rare, and count as {OTHER!r}: {listed(rare, 6)}.")
    is_rest = rows["variant"].isin(rare) | (rows["variant"].map(spelling_key) == OTHER)
    return rows["variant"].mask(is_rest, OTHER)


def _ordered(rows: pd.DataFrame, reference: str | None) -> list[str]:
    """The reference first. Of just two, it is the unnamed rest, or else the one that is losing."""
    sums = rows.groupby("variant")[["value", "weighted"]].sum()
    names = list(sums["value"].sort_values(ascending=False).index)
    first = names[0]
    if len(names) == 2:
        first = OTHER if OTHER in names else (sums["weighted"] / sums["value"]).idxmin()
    if reference is not None:
        matches = [name for name in names if spelling_key(name) == spelling_key(reference)]
        if not matches:
            raise unknown("variant", reference, names)
        first = matches[0]
    return [first, *(name for name in names if name != first)]


def _check_size(variants: list[str], locations: list[str], periods: int) -> None:
    if len(variants) < 2:
        raise InputError(
            f"Every sequence is {variants[0]!r}, so there is nothing to compare. Check `value=`, "
            "`start=` and `until=`."
        )
    if periods < 3:
        raise InputError(f"Growth needs sequences from three dates, and these have {periods}.")
    if (pairs := len(locations) * (len(variants) - 1)) > _MOST_PAIRS:
        raise InputError(
            f"At most {_MOST_PAIRS} pairs of a location and a variant can be fitted, and there are "
            f"{pairs:,}. Keep some with `only=` or `where=`."
        )


def _cases(data: Sequences, source: Any, cases: Any, options: dict[str, Any]) -> np.ndarray:
    if not isinstance(cases, Counts):
        path, column = (cases, None) if os.path.isfile(cases) else split_path(cases)
        shared = {name: options[name] for name in _SHARED_OPTIONS if name in options}
        cases = counts_from(path or source, (shared if path else options) | {"value": column})
    require_events(cases, "`cases=`")
    own = (
        dict(zip(data.locations, cases.locations, strict=False))
        if len(data.locations) == len(cases.locations) == 1
        else {}
    )
    totals = np.full((len(data.locations), min(_CASE_PERIODS, len(data.dates))), np.nan)
    for row, name in zip(totals, data.locations, strict=True):
        if own.get(name, name) in cases.locations:
            series = cases[own.get(name, name)].adjusted().pooled()
            so_far = pd.Series(series.daily()).rolling(data.width).sum()
            row[:] = so_far.reindex(series.day_of(data.dates[-len(row) :]))
    if (is_lacking := np.isfinite(totals).sum(axis=1) < 2).any():
        raise InputError(
            f"`cases=` lacks counts for {listed(np.array(data.locations)[is_lacking], 4)} in the "
            f"periods up to {data.dates[-1]}. Give them under the same names, or leave it out."
        )
    return totals
