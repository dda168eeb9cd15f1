"""Which column dates the rows, and what period each row covers."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.questions import Question
from bayesepi.reading.values.cells import (
    Table,
    group_numbers,
    label,
    map_cells,
    sample_cells,
    share_passing,
    varies,
)
from bayesepi.reading.values.dates import DateOptions, looks_like_date, parse_dates, week_end
from bayesepi.reading.values.numbers import looks_like_number

_SEASON = re.compile(r"((?:19|20)\d\d) ?[/–_-] ?(\d\d|\d{4})")
# Of a season of influenza in the north.
_USUAL_FIRST_WEEK = 40
# A shorter run of weeks that no season has is a gap in the reports.
_LEAST_OFF_SEASON = 4


@dataclass
class Periods:
    """The last day of each row's period, or NaT."""

    column: str
    ends: np.ndarray
    # The days in every row, where the table says.
    length: int | None
    # For periods of several lengths, the first day of the period that ends on each date.
    starts: "pd.Series | None" = None
    # Other columns that describe the same periods.
    beside: list[str] = field(default_factory=list)


def find_periods(
    table: Table, chosen: str | None, options: DateOptions, report_date: str | None = None
) -> Periods:
    reports = report_date and table.column(report_date)
    dated = [
        name for name in table.cells if share_passing(table.cells[name], looks_like_date) > 0.5
    ]
    dated = [n for n in dated if n != reports and not _holds_seasons(table.cells[n])]
    column = chosen and table.column(chosen)
    if column and _holds_weeks(table.cells[column]) and not dated:
        # Bare week numbers still need the season that stands beside them.
        column = None if any(map(_holds_seasons, dict(table.cells).values())) else column
    column = column or _date_column(table, dated, reports)
    if column == reports:
        raise InputError(
            f"{column!r} cannot be both dates. Name the date of onset or test with `date=`, and "
            "the date of its report with `report_date=`."
        )
    cells = table.cells
    if pair := _start_and_end(column, dated):
        bounded = _bounded_periods(table, *pair, options)
        if bounded is not None:
            return bounded
    ends, length = parse_dates(cells[column], options, table.notes)
    periods = Periods(column, ends, length)
    weeks = [name for name in cells if name != column and _holds_weeks(cells[name])]
    periods.beside = weeks
    if (
        weeks
        and length is None
        and (days := _days_to_week_end(ends, cells[weeks[0]], column, options))
    ):
        periods.ends, periods.length = ends + days * DAY, 7
        where = "each week's first day" if days == 6 else "a day within each week"
        table.notes.note(
            "week-start", f"By {weeks[0]!r}, {column!r} is {where}; dates shown are the last."
        )
    elif length == 7 and headers.names_week(column):
        periods.ends = ends + 7 * DAY * _weeks_in_past_years(cells, column, table.notes)
    return periods


def _date_column(table: Table, dated: list[str], reports: str | None) -> str:
    cells = table.cells
    candidates = [name for name in dated if not headers.is_as_of(name)]
    parts = {headers.date_part(name): name for name in cells}
    seasons = [name for name in cells if "week" in parts and _holds_seasons(cells[name])]
    if not candidates and seasons and "year" not in parts:
        years = _years_of_weeks(cells[seasons[0]], cells[parts["week"]], table.notes)
        cells, parts["year"] = cells.assign(**{seasons[0]: years}), seasons[0]
    if not candidates and "year" not in parts:  # Whatever its name, a column may hold just years.
        parts.update(("year", name) for name in cells if _holds_years(cells[name]))
    for wanted in (
        ("year", "month", "day"),
        ("year", "week"),
        ("year", "month"),
        ("year", "quarter"),
    ):
        if not candidates and all(part in parts for part in wanted):
            names = [parts[part] for part in wanted]
            pieces = [map_cells(cells[name], _whole) for name in names]
            if "week" in wanted and all(len(piece) == 6 for piece in pieces[1][:5]):
                return names[1]
            if "quarter" in wanted:
                pieces[1] = map_cells(pieces[1], lambda text: text and f"Q{text[-1]}")
            joined = ["-".join(row) if all(row) else "" for row in zip(*pieces, strict=True)]
            table.cells = cells.drop(columns=names).assign(**{"-".join(names): joined})
            return "-".join(names)
    if not candidates:
        candidates = [
            name for name in cells if headers.date_rank(name) and sample_cells(cells[name])
        ]
        candidates = [name for name in candidates if name != reports] or candidates
        candidates = [name for name in candidates if not headers.role(name)] or candidates
    candidates = candidates or [name for name in cells if _holds_weeks(cells[name])]
    candidates = candidates or [name for part, name in parts.items() if part == "year"]
    if not candidates:
        raise InputError(
            f"No column holds dates; the columns are {listed(cells)}. Name it with `date=`, "
            "and write dates like 2020-01-31 or as day numbers."
        )
    roles = {name: headers.date_role(name) for name in candidates}
    # A column that holds one date throughout says when the file was made.
    best = [name for name in candidates if varies(cells[name])] or candidates
    best = [name for name in best if roles[name] != "version"] or best
    events = [
        name
        for name in best
        if (roles[name] == "event" or headers.names_week(name)) and roles[name] != "report"
        if (cells[name] != "").mean() >= 0.8
    ]
    # Beside the date of its report, a case is dated by its onset or its test.
    if len(events) == 1 and "report" in roles.values() and "date" not in map(headers.plain, best):
        best = events
    best = [name for name in best if headers.date_rank(name) == max(map(headers.date_rank, best))]
    for preferred, passed_over in (("end", "start"), (None, "start"), ("event", "report")):
        if sorted(str(roles[name]) for name in best) == sorted([str(preferred), passed_over]):
            best = [name for name in best if roles[name] == preferred]
    if len(best) > 1:
        raise Question(
            f"Several columns hold dates: {listed(best)}. Choose one with `date=`.",
            date=max(best, key=lambda name: (cells[name] != "").sum()),
        )
    if len(candidates) > 1 and not (len(candidates) == 2 and _start_and_end(best[0], candidates)):
        table.notes.note(
            "date-column", f"Dates come from {best[0]!r} (`date=` chooses another column)."
        )
    return best[0]


def _start_and_end(column: str, dated: list[str]) -> tuple[str, str] | None:
    """The columns of each period's first and last day, if `column` is one of them."""
    starts, ends = ([n for n in dated if headers.date_role(n) == r] for r in ("start", "end"))
    if headers.date_role(column) == "start":
        return (column, ends[0]) if len(ends) == 1 and column in dated else None
    return (starts[0], column) if len(starts) == 1 and column in dated else None


def _bounded_periods(table: Table, start: str, end: str, options: DateOptions) -> Periods | None:
    """None where the two columns are not the bounds of periods, as in a line list."""
    both = pd.concat([table.cells[start], table.cells[end]]).rename("the dates")
    notes = Findings()
    # Read as one column, so that both share one order of day and month.
    firsts, lasts = parse_dates(both, options, notes)[0].reshape(2, -1)
    pairs = pd.DataFrame({"first": firsts, "last": lasts}).dropna().drop_duplicates()
    pairs = pairs.sort_values(["last", "first"])
    first, last = (pairs[name].to_numpy().astype("datetime64[D]") for name in pairs)
    if len(pairs) < 2 or (last < first).any():
        return None
    if (first[1:] == last[:-1]).mean() > 0.5:  # Each period ends as the next begins.
        first = first + DAY
    lengths = (last - first).astype(int) + 1
    if (first[1:] <= last[:-1]).any():
        _check_one_resolution(table, (lasts - firsts).astype(int), lengths)
        if len(set(lengths)) == 1 and lengths[0] > 1 and np.median(np.diff(last)) < lengths[0]:
            table.notes.warn(
                "overlapping-periods",
                f"the periods from {start!r} to {end!r} overlap, so each case is in "
                "several rows. Give counts whose periods do not.",
            )
        return None
    notes.note(
        "period-columns", f"Each row covers {start!r} to {end!r}, and is dated by its last day."
    )
    table.notes += notes
    if len(set(lengths)) == 1 and not (np.diff(last).astype(int) % lengths[0]).any():
        return Periods(end, lasts, int(lengths[0]), None, [start])
    return Periods(end, lasts, None, pd.Series(first, last), [start])


def _check_one_resolution(table: Table, spans: np.ndarray, lengths: np.ndarray) -> None:
    """Stops where weeks, months and years of the same cases are in one table."""
    sizes = np.digitize(spans, [3, 20, 60])  # Days, weeks, months, or longer.
    if lengths.max() < 3 * lengths.min():
        return
    for name, column in table.cells.items():
        if 1 < column.nunique() == group_numbers(column, sizes).max() + 1 <= len(set(sizes)):
            raise Question(
                f"The rows cover periods that overlap, which {name!r} tells apart: "
                f"{listed(column.unique())}. Keep one with `where=`.",
                where={name: [label(column.mode()[0])]},
            )


def _whole(cell: str | float) -> str:
    """A year or a week, which a program that met a blank may have saved as 40.0."""
    return label(cell).removesuffix(".0")


def _holds_weeks(cells: pd.Series) -> bool:
    """Week numbers, with or without their year."""
    name, pattern = str(cells.name), r"((19|20)\d\d\W?)?(e?w|week )?[0-5]?\d"
    is_named = headers.names_week(name) and not headers.role(name)
    is_named &= "weekly" not in headers.plain(name)
    return (
        is_named
        and share_passing(cells, lambda cell: re.fullmatch(pattern, _whole(cell).lower())) > 0.9
    )


def _holds_seasons(cells: pd.Series) -> bool:
    """Such as 2001/2002 or 2019-20."""
    pairs = [_SEASON.fullmatch(label(cell)) for cell in sample_cells(cells)]
    # Of months, such as 2011-12 among 2011-11 and 2012-01, only a twelfth would pass.
    return sum((int(p[2]) - int(p[1])) % 100 == 1 for p in pairs if p) > 0.9 * len(pairs)


def _years_of_weeks(seasons: pd.Series, weeks: pd.Series, notes: Findings) -> np.ndarray:
    """A season begins after the weeks that none has, or else with the week that is listed first."""
    numbers = map_cells(weeks, lambda cell: re.sub(r"\D", "", _whole(cell))[-2:] or "0").astype(int)
    held = np.unique(numbers[numbers > 0])
    first = pd.Series(numbers).groupby(seasons.to_numpy()).first().mode().max()
    if np.diff(held).max(initial=0) > _LEAST_OFF_SEASON:
        first = held[np.diff(held).argmax() + 1]
    elif first <= 1 or first >= 52:  # The rows are sorted by week, or run backwards.
        first = _USUAL_FIRST_WEEK
    notes.note("new-year", f"Each {seasons.name!r} is taken to begin with week {first}.")
    years = map_cells(
        seasons, lambda cell: int(label(cell)[:4]) if label(cell)[:4].isdigit() else 0
    )
    return np.where(years > 0, (years + (numbers < first)).astype(str), "")


def _holds_years(cells: pd.Series) -> bool:
    years = {label(cell) for cell in sample_cells(cells)}
    are_years = all(re.fullmatch(r"19\d\d|20[0-4]\d", year) for year in years)
    return are_years and 0 < len(years) <= len(cells) / 4 and not headers.role(str(cells.name))


def _days_to_week_end(ends: np.ndarray, weeks: pd.Series, column: str, options: DateOptions) -> int:
    """From each date to the end of the numbered week beside it, if that is the same for all."""
    numbers = map_cells(
        weeks, lambda cell: re.sub(r"^\d{4}|[^0-9]", "", _whole(cell))[:3] or "0"
    ).astype(int)
    pairs = pd.DataFrame({"date": ends, "week": numbers})[ends < np.datetime64("9999")]
    pairs = pairs[pairs["date"] > np.datetime64("0002")].drop_duplicates()[:500]
    stated = options.weeks or headers.week_system(str(weeks.name))

    def weeks_match(days_to_end: int) -> bool:
        lasts = [(day + pd.Timedelta(days=days_to_end)).date() for day in pairs["date"]]
        return any(
            np.mean(
                [
                    last
                    in (week_end(last.year, week, system), week_end(last.year - 1, week, system))
                    for last, week in zip(lasts, pairs["week"], strict=True)
                ]
            )
            > 0.9
            for system in ([stated] if stated else ["iso", "cdc"])
        )

    # In some years a Sunday both ends an ISO week and starts the CDC week of that number.
    order = [6, 0] if headers.date_role(column) == "start" else [0, 6]
    # With no system stated, a day in midweek leaves the week's last day open.
    order += range(1, 6) if stated else []
    return next((days for days in order if len(pairs) > 1 and weeks_match(days)), 0)


def _weeks_in_past_years(cells: pd.DataFrame, column: str, notes: Findings) -> np.ndarray:
    """What to add to week numbers with no year, where the file's order crosses New Year."""
    weeks = map_cells(
        cells[column], lambda c: float(_whole(c)) if _whole(c).isdecimal() else np.nan, float
    )
    no_shift = np.zeros(len(cells), int)
    if np.isnan(weeks).all() or not 50 <= np.nanmax(weeks) <= 53:
        return no_shift
    labels = [
        cells[name]
        for name in cells
        if share_passing(cells[name], looks_like_number) < 0.5 or headers.place_rank(name)
        if cells[name].nunique() <= len(cells) / 3 and "season" not in headers.plain(name)
    ]
    series = group_numbers(no_shift, *labels)
    steps = pd.Series(weeks).groupby(series).diff()
    direction = 1 if (steps == 1).sum() >= (steps == -1).sum() else -1
    is_new_year = direction * steps < -26  # Back by over half a year.
    if not is_new_year.any() or (direction * steps[~is_new_year & steps.notna()] >= 0).mean() < 0.9:
        return no_shift
    notes.note("new-year", f"{column!r} starts again at New Year, so the file's order was kept.")
    year = int(max(np.nanmax(weeks), 52))
    years = is_new_year.groupby(series).cumsum()
    years = years if direction > 0 else years.groupby(series).transform("max") - years
    crosses_new_year = is_new_year.groupby(series).transform("any")
    last_of_second = weeks[crosses_new_year & (years == 1)].max()
    if years.max() == 1 and last_of_second < weeks[crosses_new_year & (years == 0)].min():
        # One season, so a series that lies wholly after New Year is placed there too.
        return year * (weeks <= last_of_second)
    lengths = pd.Series(weeks).groupby(years).max().clip(lower=52)
    return (lengths.cumsum() - lengths).to_numpy(int)[years]
