"""A table whose layout is known, to one count for each location, date and version."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.counts import limits
from bayesepi.counts.cleaning import MONTH, ONE_MONTH
from bayesepi.counts.dates import as_date
from bayesepi.counts.measures import COUNT, RATE, people_per
from bayesepi.counts.series import DAY
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings, as_notes
from bayesepi.reading import headers
from bayesepi.reading.assembly import absent, versions
from bayesepi.reading.assembly.combining import Combiner
from bayesepi.reading.assembly.dimensions import (
    ADDITIVE,
    Dimension,
    describe_labels,
    find_dimensions,
    holds_dates,
    is_measure,
)
from bayesepi.reading.assembly.places import Places, name_series, wanted_rows
from bayesepi.reading.assembly.restarts import without_restarts
from bayesepi.reading.assembly.streams import (
    Streams,
    check_running_total,
    find_kinds,
    kind_of_values,
    read_streams,
)
from bayesepi.reading.layouts.layout import Choices, Layout
from bayesepi.reading.populations import population_column
from bayesepi.reading.questions import Question
from bayesepi.reading.values.cells import Table, group_numbers, label, map_cells, share_passing
from bayesepi.reading.values.dates import parse_dates
from bayesepi.reading.values.names import spelling_key, tidy_names
from bayesepi.reading.values.numbers import looks_like_number
from bayesepi.reading.values.place_codes import names_beside


def assemble(layout: Layout, choices: Choices, notes: Findings) -> Counts:
    if layout.values:
        layout, places, dimensions = _with_one_measure(layout, choices, notes)
    else:
        places, dimensions = name_series(layout, notes), []
    dates = layout.dates.astype("datetime64[s]")
    rows = pd.DataFrame({"location": places.names, "date": dates}, layout.cells.index)
    _check_extent(rows)
    names = names_beside(layout.cells, places.without_strata, layout.taken)
    if layout.values:
        asked = set(map(spelling_key, choices.only))
        codes = [code for code, name in names.items() if spelling_key(name) in asked]
        choices = replace(choices, only=[*choices.only, *codes])
        counts = _from_counts(rows, layout, places, dimensions, choices, notes)
    else:
        counts = _from_line_list(rows, layout, choices, notes)
    rows = counts.rows.astype({"location": object}).reset_index(drop=True)
    counts = replace(
        counts,
        rows=rows,
        reading_notes=tuple(as_notes(notes)),
        reading_findings=tuple(notes),
        by=tuple(layout.by),
        strata=places.strata,
        names=names,
    )
    return counts.with_facts(population=population_column(layout.cells, places.names))


def _with_one_measure(
    layout: Layout, choices: Choices, notes: Findings
) -> tuple[Layout, Places, list[Dimension]]:
    """Keeps the rows of one measure, such as cases, and finds their places and dimensions."""
    place_notes = Findings()
    places, cells = name_series(layout, place_notes), layout.cells
    as_of = [dimension.name for dimension in _named_versions(cells, choices)]
    groups = group_numbers(places.names, layout.dates, *(cells[name] for name in as_of))
    free = [name for name in cells if name not in [*layout.taken, *as_of]]
    dimensions = find_dimensions(cells, free, groups)
    if measures := [dimension.name for dimension in dimensions if dimension.kind == "measure"]:
        return _with_one_measure(
            layout.keep(_rows_of_cases(cells[measures[0]], choices.measure, notes)), choices, notes
        )
    unknown = [dimension.name for dimension in dimensions if dimension.kind == "unknown"]
    is_placeless = layout.location is None and len(unknown) == 1
    if is_placeless and share_passing(cells[unknown[0]], looks_like_number) < 0.5:
        notes.note(
            "location-column", f"Each value of {unknown[0]!r} was read as a location (`location=`)."
        )
        return _with_one_measure(replace(layout, location=unknown[0]), choices, notes)
    for name in filter(None, [*layout.by, layout.location]):
        texts = [label(cell) for cell in cells[name].unique()]
        kinds = {headers.kind(text) for text in texts if is_measure(text)}
        if "cumulative" in kinds and len(kinds) > 1 and all(map(is_measure, texts)):
            raise _which_measure(cells[name], "mixes running totals with other counts")
    notes += place_notes
    return layout, places, dimensions


def _named_versions(cells: pd.DataFrame, choices: Choices) -> list[Dimension]:
    if choices.report_date is not None:
        name = Table(cells).column(choices.report_date)
        return [Dimension(name, "version" if headers.is_as_of(name) else "dates")]
    return [Dimension(name, "version") for name in cells if headers.is_as_of(name)]


def _rows_of_cases(cells: pd.Series, wanted: str | None, notes: Findings) -> np.ndarray:
    """The rows of cases, where the other measures plainly are something else."""
    labels = [label(cell) for cell in cells.unique()]
    cases = [text for text in labels if headers.indicator(text) == "cases"]
    if wanted not in (None, COUNT):
        cases = [text for text in labels if headers.quantity(text) == wanted]
    if headers.are_new_and_total(cases):
        cases = [text for text in cases if headers.kind(text) == "new"]
    if len(cases) != 1 or not all(map(headers.indicator, labels)):
        raise _which_measure(cells, "holds different measures, which cannot be added")
    others = listed(repr(text) for text in labels if text != cases[0])
    notes.note(
        "measure",
        f"Read the rows of {cases[0]!r} in {cells.name!r} (`where=` chooses among {others}).",
    )
    return map_cells(cells, lambda cell: label(cell) == cases[0], bool)


def _which_measure(cells: pd.Series, fault: str) -> Question:
    def preference(text: str) -> tuple[bool, ...]:
        measure, kind = headers.indicator(text), headers.kind(text)
        return measure == "rate", measure != "cases", kind is None, kind != "new"

    name, (likeliest, *rivals) = str(cells.name), sorted(map(label, cells.unique()), key=preference)
    return Question(
        f"The column {describe_labels(name, cells)} {fault}. Keep one with `where=`.",
        *({"where": {name: [rival]}} for rival in rivals),
        where={name: [likeliest]},
    )


def _check_extent(rows: pd.DataFrame) -> None:
    dates = np.sort(rows["date"].unique().to_numpy().astype("datetime64[D]"))
    first, last = (as_date(day, "") for day in dates[[0, -1]])
    span, places = (last - first).astype(int) + 1, len(rows["location"].cat.categories)
    fix = "Correct any mistyped date, or split the file."
    limits.check(span, limits.SPAN_DAYS, f"The span in days from {first} to {last}", fix)
    limits.check(span * places, limits.LOCATION_DAYS, "The number of locations × days", fix)
    gaps = np.diff(dates).astype(int)
    if len(gaps) > 1 and np.median(gaps) > 100:  # Longer than a quarter.
        raise InputError(
            f"The dates are about {np.median(gaps):.0f} days apart, too far to model. Give daily, "
            "weekly, monthly or quarterly counts, with years in four digits."
        )


def _from_line_list(
    rows: pd.DataFrame, layout: Layout, choices: Choices, notes: Findings
) -> Counts:
    if choices.measure not in (None, COUNT):
        raise InputError(
            f"No column holds a {choices.measure}, so each row would be one case. Name the column "
            "with `value=`."
        )
    for option in ("imports", "denominator"):
        if getattr(choices, option) is not None:
            raise _needs_count_column(option, getattr(choices, option))
    period = layout.periods.length or absent.monthly_period(layout.dates) or 1
    reported = versions.report_dates(layout, choices, notes)
    if reported is not None:
        rows = rows.assign(as_of=reported.astype("datetime64[s]"))
        tally = (
            rows.groupby(list(rows), observed=True).size().astype(float).reset_index(name="value")
        )
        if choices.absent != "missing":
            tally = versions.with_first_zeros(
                tally, period, versions.extended_span(tally, layout.span, period)
            )
        return Counts(versions.as_versions(tally, ["value"]), {"value": "new"}, period=period)
    tally = rows.groupby(["location", "date"], observed=True).size().astype(float)
    rows, period = absent.on_grid(tally.reset_index(name="value"), period, layout.span)
    if choices.absent != "missing":
        rows["value"] = rows["value"].fillna(0)
    return Counts(rows, {"value": "new"}, period=period)


def _needs_count_column(option: str, name: str) -> InputError:
    return InputError(
        f"`{option}=` needs a table with a row for each date, which has a column of counts "
        f"beside {name!r}. Name that column with `value=`."
    )


def _from_counts(
    rows: pd.DataFrame,
    layout: Layout,
    places: Places,
    dimensions: list[Dimension],
    choices: Choices,
    notes: Findings,
) -> Counts:
    imports = choices.imports and Table(layout.cells).column(choices.imports)
    if imports in layout.values:
        raise _needs_count_column("imports", str(imports))
    streams = read_streams(layout, choices, imports, notes)
    rows = rows.assign(**streams.numbers)
    stated = choices.counts or headers.kind(streams.names["value"])
    if choices.absent == "zero" and dimensions and stated != "cumulative":
        rows["value"] = rows["value"].fillna(0)
    wanted = wanted_rows(places, choices.only)
    rows, is_triangle = _one_row_each(rows, layout, dimensions, streams, choices, wanted, notes)
    given = choices.counts or ("new" if is_triangle and stated is None else None)
    if streams.measure in (COUNT, RATE):
        rows = without_restarts(rows, streams, choices.counts, notes)
    if streams.measure != COUNT:
        given = kind_of_values(rows, streams, given, notes)
    kinds = find_kinds(rows, streams, given, bool(layout.periods.beside), notes)
    check_running_total(rows, streams, kinds, notes)
    rows, period = _with_periods(rows, layout, streams, kinds, choices.absent, notes)
    rows = rows[[name for name in rows if name in ("location", "date", "as_of", *kinds)]]
    name = "+".join(layout.values)
    return Counts(
        rows,
        kinds,
        name,
        streams.role,
        period,
        denominator=streams.names.get("denominator"),
        measure=streams.measure,
        per=people_per(streams.names["value"]),
    )


def _one_row_each(
    rows: pd.DataFrame,
    layout: Layout,
    dimensions: list[Dimension],
    streams: Streams,
    choices: Choices,
    wanted: np.ndarray,
    notes: Findings,
) -> tuple[pd.DataFrame, bool]:
    """One row for each location, date and version, in order; and whether it was a triangle."""
    cells, numbers = layout.cells, list(streams.numbers)
    adds_up = streams.measure == COUNT
    if choices.duplicates == "sum" and streams.measure not in (COUNT, RATE):
        raise InputError(f"A {streams.measure} cannot be added up. Give `duplicates='last'`.")
    dated = [dimension for dimension in dimensions if dimension.kind in ("version", "dates")]
    dated[:0] = named = _named_versions(cells, choices)
    dimensions = [dimension for dimension in dimensions if dimension not in dated]
    for dimension in dimensions:
        rows[dimension] = tidy_names(cells[dimension.name], layout.dates, notes)
    are_increments = False
    for dimension in dated:
        column = cells[dimension.name]
        if dimension.kind == "version" and not holds_dates(column):
            kept = _latest(rows, dimensions, column, notes)
            rows, cells, wanted = rows[kept], cells[kept], wanted[kept]
            continue
        dates = parse_dates(column, choices.dates, Findings())[0].astype("datetime64[s]")
        # A week's reports begin before its last day.
        firsts = rows["date"].to_numpy() - DAY * ((layout.periods.length or 1) - 1)
        is_later = dimension.kind == "version" or (dates >= firsts).mean() > 0.9
        if dimension in named and not is_later:
            raise versions.not_later(dimension.name)
        if "as_of" in rows or not is_later:
            # These dates only split a count, as onset dates do the cases reported on one day.
            dimensions.append(Dimension(dimension.name, "group"))
            rows[dimensions[-1]] = tidy_names(column, dates, Findings())
            continue
        if np.isnat(dates).any():
            raise InputError(f"Some rows have no date in {dimension.name!r}. Fill them in.")
        rows["as_of"] = dates
        series = ["location", "date", *dimensions]
        are_increments = dimension.kind == "dates" and (
            choices.duplicates == "sum"
            or (adds_up and versions.are_increments(rows, series, dimension in named))
        )
        notes.note(
            "versions",
            f"Each row is what was reported on its {dimension.name!r}, so they were added up."
            if are_increments
            else f"{dimension.name!r} dates each version; fits use the latest of each row.",
        )
    keys = [name for name in ("location", "date", "as_of") if name in rows]
    combiner = Combiner(
        keys,
        numbers,
        choices.duplicates,
        choices.absent,
        layout.selected,
        notes,
        choices.last_date,
        adds_up,
    )
    # Bulletins list a town's new cases several times a day, so such repeats are summed.
    are_new = adds_up and (choices.counts or headers.kind(streams.names["value"])) == "new"
    are_new = are_new and any(dimension.kind == "place" for dimension in dimensions)
    are_new = are_new and not _has_copies(cells, combiner.groups(rows, dimensions))
    rows, is_triangle = combiner.without_repeats(rows, dimensions, wanted, are_new), are_increments
    if (
        "as_of" in rows
        and adds_up
        and not are_increments
        and any(dimension.kind in ADDITIVE for dimension in dimensions)
    ):
        changes = versions.as_increments(rows, ["location", "date", *dimensions], numbers)
        rows, are_increments = (rows, False) if changes is None else (changes, True)
    rows = combiner.combined(rows, dimensions).sort_values(keys, ignore_index=True)
    if is_triangle and choices.absent != "missing":
        period = layout.periods.length or absent.monthly_period(layout.dates)
        rows = versions.with_first_zeros(rows, period, layout.span)
    return versions.as_versions(rows, numbers) if are_increments else rows, is_triangle


def _has_copies(cells: pd.DataFrame, groups: np.ndarray) -> bool:
    repeated = np.bincount(groups)[groups] > 1
    return bool(cells[repeated].assign(_group=groups[repeated]).duplicated().any())


def _latest(
    rows: pd.DataFrame, dimensions: list[Dimension], column: pd.Series, notes: Findings
) -> np.ndarray:
    """The rows of the highest version number."""
    numbers = column.map(label).astype(str).str.extract(r"(\d+(?:\.\d+)?)")[0].astype(float)
    if numbers.isna().any():
        raise Question(
            f"The order of the versions in {describe_labels(str(column.name), column)} is not "
            "known. Keep one with `where=`.",
            where={column.name: [label(column.iloc[-1])]},
        )
    notes.note("versions", f"Of the versions in {column.name!r}, each row's highest was kept.")
    groups = group_numbers(*(rows[name] for name in ["location", "date", *dimensions]))
    return numbers.to_numpy() == numbers.groupby(groups).transform("max").to_numpy()


def _with_periods(
    rows: pd.DataFrame,
    layout: Layout,
    streams: Streams,
    kinds: dict[str, str],
    absent_means: str | None,
    notes: Findings,
) -> tuple[pd.DataFrame, int | None]:
    """Settles how long each row is, and what the dates with no count mean."""
    span, starts, is_new = layout.span, layout.periods.starts, kinds["value"] == "new"
    period = layout.periods.length or absent.monthly_period(layout.dates)
    if layout.periods.length:
        _check_steps(layout.dates, layout.periods.length)
    if period == MONTH and is_new and (rows["date"].dt.day == 1).all():
        notes.note("month-start", "Each date is the first of its month; dates shown are the last.")
        rows["date"], span = _month_ends(rows["date"].to_numpy()), _month_ends(span)
        if "as_of" in rows and (rows["as_of"].dt.day == 1).all():
            rows["as_of"] = _month_ends(rows["as_of"].to_numpy())
    if starts is not None and period is None and is_new:
        rows = absent.with_gaps(rows, starts)
    elif absent_means is not None:
        full, period = absent.on_grid(rows, period, span if absent_means == "zero" else span[:0])
        # Cleaning finds the missing dates for itself, once it knows the period.
        rows = full if absent_means == "zero" else rows
    if absent_means == "zero":
        notes.note("absent-zero", "Blank and absent counts were read as no cases.")
        return absent.with_zeros(rows, kinds), period
    if absent_means is None and is_new and streams.measure == COUNT:
        totals = {key: total for key, total in streams.totals.items() if kinds.get(key) == "new"}
        rows = absent.with_proven_zeros(rows, period, totals, notes) if totals else rows
        absent.suggest_zeros(rows, period, notes)
    return rows, period


def _check_steps(dates: np.ndarray, period: int) -> None:
    days = np.unique(dates)
    offsets = days.astype(int) % period
    for day in days[offsets != np.bincount(offsets).argmax()][:1]:
        raise InputError(
            f"Each row covers {period} days, but the one dated {day} is out of step with the "
            "others. Correct that date, or its week's number."
        )


def _month_ends(dates: np.ndarray) -> np.ndarray:
    return (dates.astype("datetime64[M]") + ONE_MONTH - DAY).astype(dates.dtype)
