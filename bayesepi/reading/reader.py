"""`read_counts`: a file or frame in, validated counts out."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from functools import partial
from os import PathLike
from typing import Any

import pandas as pd

from bayesepi.arguments import argument
from bayesepi.counts.dates import as_date
from bayesepi.counts.measures import MEASURES, people_per
from bayesepi.counts.streams import WASTEWATER
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, InputWarning, unknown
from bayesepi.findings import Findings, as_notes
from bayesepi.reading import headers, linked
from bayesepi.reading.assembly.assembling import assemble
from bayesepi.reading.assembly.cumulative import KINDS
from bayesepi.reading.assembly.places import LocationCounter
from bayesepi.reading.covariates import with_covariates
from bayesepi.reading.date_files import exclusions_in, holidays_in, with_files_read
from bayesepi.reading.files.sources import Source, load_table
from bayesepi.reading.interventions import with_interventions
from bayesepi.reading.layouts.layout import Choices, find_layout
from bayesepi.reading.layouts.selecting import Where, conditions
from bayesepi.reading.populations import read_population
from bayesepi.reading.questions import ask_once, with_guesses
from bayesepi.reading.values.cells import Table
from bayesepi.reading.values.dates import DateOptions


def read_counts(
    source: Source,
    *,
    date: str | None = None,
    value: str | None = None,
    location: str | None = None,
    only: str | Iterable[str] | None = None,
    counts: str | None = None,
    start: Any = None,
    until: Any = None,
    disease: str | None = None,
    population: float | Mapping[str, float] | Source | None = None,
    breaks: Iterable[Any] | Mapping[str, Iterable[Any]] | None = None,
    date_order: str | None = None,
    weeks: str | None = None,
    duplicates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    line_list: bool = False,
    imports: str | None = None,
    where: Where | None = None,
    by: str | Iterable[str] | None = None,
    absent: str | None = None,
    report_date: str | None = None,
    denominator: str | None = None,
    holidays: Any = None,
    exclude: Any = None,
    as_of: Any = None,
    measure: str | None = None,
    title: str | None = None,
    unit: str | None = None,
    covariates: Source | None = None,
    streams: str | Iterable[str] | Mapping[str, str] | None = None,
    flow: str | None = None,
    interventions: Source | None = None,
) -> Counts:
    """Read counts from a file, a DataFrame or a Series.

    Options are needed only where the table is ambiguous. Whatever was assumed is in the result's
    `notes`; one that may make the counts wrong is also a `UserWarning`.

    Parameters
    ----------
    source : path, DataFrame or Series
        A file may be CSV or other delimited text, a workbook, JSON or Parquet, and may be gzipped.
    date, value, location : str, optional
        The columns of dates, of counts, and of locations. `value='A+B'` adds two columns.
    only : str or list of str, optional
        Locations to keep.
    counts : {'new', 'cumulative', 'active'}, optional
        What the figures are.
    start, until : date or str, optional
        The first and last dates to keep.
    disease : str, optional
        One of `list_diseases`. It sets the default generation time and delay to report.
    population : float, mapping, path or DataFrame, optional
        One for every location, or a table with `location`, `population` and any `by` columns.
    breaks : list of dates, or mapping of str to such lists, optional
        Dates on which a backlog was reported. 'PLACE:DATE' is for one place.
    date_order : {'day-first', 'month-first'}, optional
        For dates such as 01/02/2020.
    weeks : {'iso', 'cdc'}, optional
        The kind of week numbers. ISO weeks end on Sunday, and CDC weeks on Saturday.
    duplicates : {'sum', 'last'}, optional
        What to do with rows of one date and location that no column tells apart.
    decimal : {'.', ','}, optional
        The decimal mark.
    encoding : str, optional
        The text encoding, such as 'gbk'.
    sheet : str, optional
        The workbook's sheet.
    line_list : bool
        Whether each row is one case.
    imports : str, optional
        The column of imported cases. They infect others, but were not infected here, so Rt is
        lower for them. The counts themselves should be the local cases; if they are a total, the
        imports are taken off.
    where : mapping of str to a value or a list of them, optional
        Keep the rows that hold one of these values in each column. 'COLUMN=VALUE', or a list of
        such strings, works too.
    by : str or list of str, optional
        Columns of strata, such as age groups, to keep apart. Each stratum is then a series, named
        like 'Nordmark / 00-14'.
    absent : {'zero', 'missing'}, optional
        What an absent row or a blank cell means.
    report_date : str, optional
        The column of the date on which each case, or each part of a count, was reported.
    denominator : str, optional
        The column of reporters, tests or visits that the counts are in proportion to.
    holidays : str, path, or list of dates and str, optional
        Days with fewer reports: dates, a file of them, or the code of a country or region.
    exclude : str, path, or list of them, optional
        Counts to treat as unknown, each as '[PLACE:]DATE[..DATE]', or a file of them.
    as_of : date or str, optional
        Use only what had been reported by this date. `until` keeps later reports of earlier cases.
    measure : {'count', 'rate', 'percent', 'proportion', 'concentration'}, optional
        What the figures are. Any but counts keep their decimals, and are forecast in their unit.
    title, unit : str, optional
        What a report is called, and what it calls these numbers, such as 'per 100,000'. By default,
        the disease and the column's name.
    covariates : path or DataFrame, optional
        `date`, `location`, and a column for each, such as climate. `Auto` uses them for seasons
        ahead, and `Epidemic` for their effects on Rt.
    streams : mapping of str to str, or list of str, optional
        Other series of the same epidemic, as 'COL=KIND' or 'FILE:COL=KIND'. The kinds are cases,
        visits, admissions, occupancy, deaths and wastewater. Name `value` to say what it counts.
    flow : str, optional
        The column of the flow that dilutes a concentration in wastewater.
    interventions : path or DataFrame, optional
        A row for each location, and a column of start dates for each measure. A column such as
        `lockdown_end` has its last days.

    Returns
    -------
    Counts

    Examples
    --------
    >>> dates = ["2024-01-01", "2024-01-02", "2024-01-03"]
    >>> table = pd.DataFrame({"date": dates, "cum_cases": [3, 7, 12]})
    >>> be.read_counts(table).to_frame()["value"].tolist()
    [nan, 4.0, 5.0]
    >>> strata = pd.concat([table.assign(sex="F"), table.assign(sex="M")])
    >>> be.read_counts(strata)["all"].total, be.read_counts(strata, by="sex").locations
    (24.0, ['F', 'M'])
    """
    for option, given, allowed in (
        ("kind of counts", counts, KINDS),
        ("measure", measure, MEASURES),
        ("date order", date_order, ("day-first", "month-first")),
        ("kind of week", weeks, ("iso", "cdc")),
        ("policy for duplicates", duplicates, ("sum", "last")),
        ("decimal mark", decimal, (".", ",")),
        ("meaning of an absent count", absent, ("zero", "missing")),
    ):
        if given is not None and given not in allowed:
            raise unknown(option, given, allowed)
    if measure is None and unit is not None and headers.quantity(unit) in MEASURES:
        measure = headers.quantity(unit)
    requests = linked.parse_requests(streams)
    for request in (request for request in requests if linked.names_main(request, value)):
        implied = linked.options_for(request.kind)
        counts, measure = counts or implied.get("counts"), measure or implied.get("measure")
    has_wastewater = any(request.kind == WASTEWATER for request in requests)
    if flow is not None and not has_wastewater:
        measure = measure or "concentration"
        if measure != "concentration":
            raise InputError(
                "`flow=` is for wastewater. Give `measure='concentration'` or a stream."
            )
    options: dict[str, Any] = {
        "flow": flow if measure == "concentration" else None,
        "date": date,
        "value": value,
        "location": location,
        "line_list": line_list,
        "date_order": date_order,
        "weeks": weeks,
        "imports": imports,
        "denominator": denominator,
        "report_date": report_date,
        "counts": counts,
        "measure": measure,
        "duplicates": duplicates,
        "decimal": decimal,
        "absent": absent,
        "where": conditions(where),
        "by": as_list(by),
        "only": as_list(only),
        "encoding": encoding,
        "sheet": sheet,
        "until": until,
        "as_of": as_of,
    }
    tables: dict[tuple[str | None, str | None], Table] = {}

    def attempt(guesses: dict[str, Any]) -> Counts:
        given = with_guesses(options, guesses)
        choices = Choices(**{item.name: given[item.name] for item in fields(Choices)})
        key = given["encoding"], given["sheet"]
        if key not in tables:
            tables[key] = load_table(source, *key, LocationCounter(choices))
        table = Table(tables[key].cells, Findings(tables[key].notes))
        return assemble(find_layout(table, choices), choices, table.notes)

    read = ask_once(attempt)
    read = replace(read, title=title, unit=unit, per=people_per(unit or "") or read.per)
    if isinstance(population, str | PathLike | pd.DataFrame):
        population, names = read_population(population, read)
        read = replace(read, names={**names, **read.names})
    read = read.with_facts(disease=disease, population=population, breaks=breaks)
    if holidays is not None:
        read = read.with_facts(holidays=with_files_read(holidays, holidays_in, date_order))
    for request in requests:
        if linked.names_main(request, read.name):
            read = read.with_stream(None, request.kind)
        else:
            read_one = partial(_quietly, holidays=read.holidays or None)
            read = linked.with_stream_read(
                read, request, source, options | {"flow": flow}, read_one
            )
    if exclude is not None:
        read = read.with_facts(exclude=with_files_read(exclude, exclusions_in, date_order))
    if options["only"]:
        read = read.only(*options["only"])
    if covariates is not None:
        read = with_covariates(read, covariates, DateOptions(date_order, weeks))
    if interventions is not None:
        read = with_interventions(read, interventions, DateOptions(date_order, weeks))
    read = _cut(read, start, until, as_of)
    for finding in read.reading_findings:
        if finding.is_warning:
            warnings.warn(finding.message, InputWarning, stacklevel=2)
    return read


def _quietly(source: Source, **options: Any) -> Counts:
    """A stream, whose warnings become the main series'. Only events move off a holiday."""
    holidays = options.pop("holidays")
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        counts = read_counts(source, **options)
    return counts.with_facts(holidays=holidays) if counts.measure == "count" else counts


def _cut(counts: Counts, start: Any, until: Any, as_of: Any) -> Counts:
    """To the dates that are wanted, with a note if later knowledge remains in them."""
    findings, has_versions = Findings(counts.reading_findings), "as_of" in counts.rows
    if as_of is not None:
        day = as_date(as_of, "`as_of=`")
        earliest = counts.rows["as_of" if has_versions else "date"].min()
        if day < earliest:
            raise InputError(
                f"Nothing had been reported by {day}: the first report is of {earliest.date()}. "
                "Give a later `as_of=`."
            )
        if not has_versions and day < counts.rows["date"].max():
            message = "The table does not say when each count was reported, so `as_of=` only cuts "
            findings.note("hindsight", message + "it off, and any later revisions remain.")
        counts = counts.known_at(day)
    counts = counts.between(start, until)
    if until is not None and as_of is None and has_versions:
        day = as_date(until, "`until=`")
        if (counts.rows["as_of"] > day).any():
            remedy = argument("as_of", str(day))
            message = (
                f"`until=` keeps reports that came after {day}. To leave them out, use {remedy}."
            )
            findings.note("hindsight", message, remedy=remedy)
    # What was found of other places, or of dates that were cut off, no longer bears on the counts.
    first = "" if start is None else str(as_date(start, "`start=`"))
    last = min((str(as_date(d, "`until=`")) for d in (until, as_of) if d is not None), default="9")
    kept = [
        finding
        for finding in findings
        if finding.location in ("", *counts.locations)
        if not finding.dates or any(first <= day <= last for day in finding.dates)
    ]
    return replace(counts, reading_findings=tuple(kept), reading_notes=tuple(as_notes(kept)))


def as_list(names: str | Iterable[str] | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def as_counts(counts: Any) -> Counts:
    return counts if isinstance(counts, Counts) else read_counts(counts)
