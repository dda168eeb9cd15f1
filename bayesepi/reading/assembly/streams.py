"""The counts and their linked streams, such as deaths: their numbers, and whether cumulative."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.arguments import argument
from bayesepi.counts import limits
from bayesepi.counts.measures import COUNT, RATE
from bayesepi.counts.streams import FLOW, LIMIT
from bayesepi.counts.withheld import WITHHELD
from bayesepi.errors import InputError
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.assembly.cumulative import KINDS, infer_kind
from bayesepi.reading.assembly.dimensions import is_measure
from bayesepi.reading.layouts.columns import count_columns
from bayesepi.reading.layouts.layout import Choices, Layout
from bayesepi.reading.questions import Question
from bayesepi.reading.values import measures
from bayesepi.reading.values.cells import Table, label, sample_cells, varies
from bayesepi.reading.values.markers import parse_counts, with_flags, without_codes
from bayesepi.reading.values.numbers import parse_numbers

_STREAM_ROLES = ("cases", "deaths", "recovered", "removed", "active", "imported")
# Corrections to a running total seldom take away more than a fifth of what was reported.
_MOST_EXCESS = 1.25
# A period's own rate seldom rises this many times without a fall.
_LONGEST_RISE = 20


@dataclass
class Streams:
    """`numbers` and `names` are keyed by 'value', by each linked stream's role, and by the
    values of `totals`.
    """

    numbers: dict[str, np.ndarray]
    names: dict[str, str]
    role: str
    # The key of the running total that stands beside each column of new counts.
    totals: dict[str, str]
    measure: str = COUNT


def read_streams(layout: Layout, choices: Choices, imports: str | None, notes: Findings) -> Streams:
    name = _what_is_counted(layout)
    role = headers.role(name)
    role = "active" if choices.counts == "active" else role if role in _STREAM_ROLES else "cases"
    if (measure := _measure_of(layout, name, choices, notes)) == COUNT:
        streams = _counted(layout, name, role, choices, imports, notes)
    elif imports is not None:
        raise InputError(f"`imports=` needs counts, and each of these is a {measure}.")
    else:
        values = _values(layout, measure, choices, notes)
        measures.check_bounds(name, measure, values, layout.cells.index)
        if (values < 0).any():
            notes.note("negative", f"In {name!r}, rates below 0 were taken as missing.")
        values = np.where(values < 0, np.nan, values)
        streams = Streams({"value": values}, {"value": name}, role, {}, measure)
        if measure == "concentration":
            streams.numbers |= _beside_samples(layout, values, choices)
    _add_denominator(streams, layout, choices, notes)
    return streams


def _beside_samples(layout: Layout, values: np.ndarray, choices: Choices) -> dict[str, np.ndarray]:
    """The limit of each non-detect that has one, and the flows."""
    is_below, beside = measures.are_below_a_limit(layout.cells[layout.values[0]]), {}
    if is_below.any():
        beside[LIMIT] = np.where(is_below, 2 * values, np.nan)
    if choices.flow is not None:
        cells = layout.cells[name := Table(layout.cells).column(choices.flow)]
        flows = without_codes(
            parse_numbers(cells, Findings(), choices.decimal, False), name, Findings()
        )
        if name in layout.taken or not (flows > 0).any():
            raise InputError(f"`flow=` needs a column of flows above 0, and {name!r} is not one.")
        beside[FLOW] = flows
    return beside


def _values(layout: Layout, measure: str, choices: Choices, notes: Findings) -> np.ndarray:
    parts = [
        measures.parse_values(layout.cells[c], measure, notes, choices.decimal)
        for c in layout.values
    ]
    if np.isnan(values := np.sum(parts, axis=0)).all():
        raise InputError(f"{layout.values[0]!r} holds no numbers. Choose another with `value=`.")
    return values


def _measure_of(layout: Layout, name: str, choices: Choices, notes: Findings) -> str:
    if choices.measure is not None:
        return choices.measure
    cells = layout.cells[layout.values[0]]
    units = [
        label(column.iloc[0])
        for header, column in layout.cells.items()
        if headers.plain(header) in ("unit", "units") and not varies(column)
    ]
    if named := measures.named_measure(" ".join([name, *units]), cells):
        return measures.inferred(name, named, _values(layout, named, choices, Findings()), notes)
    sample = pd.Series(sample_cells(cells), dtype=object)
    values = np.zeros(0)
    with suppress(InputError):  # Reading the counts will say what is wrong.
        values = parse_counts(sample, Findings(), choices.decimal, False)[0]
    return measures.measure_of_unnamed(name, values, choices.counts is not None, notes)


def _add_denominator(streams: Streams, layout: Layout, choices: Choices, notes: Findings) -> None:
    if choices.denominator is None:
        others = count_columns(layout.cells, [*layout.taken, *streams.names.values()])
        for other in list(filter(headers.is_denominator, others))[:1]:
            remedy = argument("denominator", other)
            why = "the counts rise and fall with it" if streams.measure == COUNT else "it is theirs"
            notes.note(
                "unused-denominator",
                f"{other!r} looks like the number of reporters, tests or visits. If {why}, add "
                f"{remedy}.",
                remedy=remedy,
            )
        return
    name = Table(layout.cells).column(choices.denominator)
    if name in layout.taken:
        raise InputError(f"`denominator=` needs a column beside the counts, not {name!r}.")
    if streams.measure == "concentration":
        raise InputError("A concentration has no denominator. Leave out `denominator=`.")
    streams.numbers["denominator"] = _denominators(layout.cells[name], choices.decimal)
    streams.names["denominator"] = name


def _counted(
    layout: Layout, name: str, role: str, choices: Choices, imports: str | None, notes: Findings
) -> Streams:
    variances: dict[str, np.ndarray] = {}

    def numbers(name: str, notes: Findings) -> np.ndarray:
        cells, is_zero = with_flags(layout.cells, name), layout.dash_is_zero or None
        # With `absent`, a dash is as a blank is.
        values, variances[name] = parse_counts(
            cells, notes, choices.decimal, False if choices.absent else is_zero
        )
        return _as_integers(values, name, notes)

    if window := _window(name, layout.dates):
        notes.warn(
            "rolling-counts",
            f"{name!r} covers {window} days, but the rows are closer than that, so each case is "
            "in several of them and bands will be too narrow. Give each day's own count.",
        )
    if choices.value is None and headers.is_no_illness(name):
        remedy = argument("value", name) * (name in layout.cells)
        message = f"{name!r} does not look like a count of cases, so R0 and Rt may mean nothing. "
        notes.warn(
            "not-cases", f"{message}If it is what you mean, name it with `value=`.", remedy=remedy
        )
    parts = np.array([numbers(column, notes) for column in layout.values])
    if choices.absent == "zero" and len(parts) > 1:
        parts = np.nan_to_num(parts)
    streams = Streams({"value": parts.sum(axis=0)}, {"value": name}, role, {})
    if (withheld := np.sum([variances[column] for column in layout.values], axis=0)).any():
        streams.numbers[WITHHELD] = withheld
    if imports is not None:
        streams.numbers["imports"], streams.names["imports"] = numbers(imports, notes), imports
    denominator = choices.denominator and Table(layout.cells).column(choices.denominator)
    others = count_columns(layout.cells, [*layout.taken, imports, denominator])
    for other in others:
        other_role = headers.role(other)
        if other_role in _STREAM_ROLES and other_role != role and other_role not in streams.names:
            with suppress(InputError):
                streams.numbers[other_role] = numbers(other, Findings())
                streams.names[other_role] = other
    for key, column in list(streams.names.items()):
        for other in others:
            is_total = headers.kind(other) in ("cumulative", "total") and other != column
            is_new = headers.kind(column) in ("new", None) and len(layout.values) == 1
            if is_total and is_new and _subject(other) in (_subject(column), ""):
                with suppress(InputError):
                    streams.numbers[f"{key} total"] = numbers(other, Findings())
                    streams.totals[key] = f"{key} total"
    return streams


def _denominators(cells: pd.Series, decimal: str | None) -> np.ndarray:
    sizes = parse_numbers(cells, Findings(), decimal)
    if (sizes < 0).any() or not (sizes > 0).any():
        raise InputError(f"`denominator=` needs numbers of 0 or more, which {cells.name!r} lacks.")
    return sizes


def _subject(name: str) -> str:
    """'New_cases' and 'cumulative cases' are both of cases."""
    return " ".join(word for word in headers.plain(name).split() if not headers.kind(word))


def _what_is_counted(layout: Layout) -> str:
    """The column's name or, for one such as 'value', the indicator that the rows share."""
    name = "+".join(layout.values)
    if headers.indicator(name):
        return name
    for column, cells in layout.cells.items():
        text = label(cells.iloc[0])
        is_label = headers.dimension(column) == "measure" or column in layout.selected
        if is_label and column not in layout.taken and is_measure(text) and not varies(cells):
            return text if not headers.kind(name) else name
    return name


def _window(name: str, dates: np.ndarray) -> int:
    """The days of a moving sum, such as '7-day cases' on every day, or else 0."""
    window = re.search(
        r"(?<![\d ]\d)(7|14|28) ?(d|days?|t|tage\w*|j|jours|dias)\b", headers.plain(name)
    )
    steps = np.diff(np.unique(dates)).astype(int)
    return int(window[1]) if window and len(steps) and np.median(steps) < int(window[1]) else 0


def kind_of_values(rows: pd.DataFrame, streams: Streams, given: str | None, notes: Findings) -> str:
    """Of a measure other than counts. Only a rate can be a running total."""
    name = streams.names["value"]
    kind = given or headers.kind(name)
    if given is None and (window := _window(name, rows["date"].to_numpy("datetime64[D]"))):
        notes.warn(
            "rolling-counts",
            f"{name!r} covers {window} days, but the rows are closer than that. It is forecast as "
            "it stands on each date, and its Rt lags. Each day's own value would do better.",
        )
        return "active"
    if streams.measure != RATE:
        if kind == "cumulative":
            raise InputError(
                f"{name!r} is a running {streams.measure}, which does not tell each period's own. "
                "Give those, or `counts='new'` if they are."
            )
        return "active" if kind == "active" else "new"
    if kind in KINDS:
        return str(kind)
    latest = rows.drop_duplicates(["location", "date"], keep="last").dropna(subset="value")
    steps = latest["value"].groupby(latest["location"], observed=True).diff()
    if (steps > 0).sum() >= _LONGEST_RISE and not (steps < 0).any():
        raise Question(
            f"{name!r} never falls, so it may be each period's rate or a running total. Say which "
            "with `counts='new'` or `counts='cumulative'`.",
            counts="cumulative",
        )
    return "new"


def find_kinds(
    rows: pd.DataFrame, streams: Streams, given: str | None, has_periods: bool, notes: Findings
) -> dict[str, str]:
    """Whether the counts, and each linked stream, are new, cumulative or active, if clear."""
    names, name = streams.names, streams.names["value"]
    latest = rows.drop_duplicates(["location", "date"], keep="last") if "as_of" in rows else rows
    # Unmarked columns side by side, such as cases and deaths, are of one kind.
    alike = [
        key for key in list(names)[1:] if not headers.kind(names[key]) and not headers.kind(name)
    ]
    if given is None and "value" in streams.totals and not headers.kind(name):
        given = "new" if (latest["value"] < latest["value total"]).mean() > 0.5 else None
    kind = given or infer_kind(
        name, latest["value"], latest["location"], notes, latest[alike], has_periods
    )
    kinds = {"value": kind}
    for key in list(names)[1:]:
        with suppress(InputError):
            is_alike = key in alike and kind != "active"
            kinds[key] = (
                kind
                if is_alike
                else infer_kind(names[key], latest[key], latest["location"], Findings())
            )
    if "denominator" in names:
        # 'active' values are neither differenced nor pooled, which suits reporters and tests.
        stated = headers.kind(names["denominator"])
        is_total = stated == "cumulative" or (stated == "total" and kind == "cumulative")
        kinds["denominator"] = "cumulative" if is_total else "active"
    kinds |= {name: "active" for name in (FLOW, LIMIT) if name in streams.numbers}
    if WITHHELD in streams.numbers and kind == "new":
        kinds[WITHHELD] = "active"
    if "imports" in names:
        _separate_imports(rows, names, kinds, notes)
    elif "imported" in names:
        remedy = argument("imports", names["imported"])
        notes.note(
            "unused-imports",
            f"{names['imported']!r} looks like imported cases. Rt is too high unless it allows for "
            f"them: add {remedy}.",
            remedy=remedy,
        )
    return kinds


def check_running_total(
    rows: pd.DataFrame, streams: Streams, kinds: dict[str, str], notes: Findings
) -> None:
    """Warns where the new counts do not add up to the running total beside them."""
    if "value" not in streams.totals or kinds["value"] != "new" or "as_of" in rows:
        return
    totals = rows[streams.totals["value"]].groupby(rows["location"], observed=True)
    steps = totals.diff()
    is_known = steps.notna() & rows["value"].notna()
    risen, summed = steps[is_known].sum(), rows["value"][is_known].sum()
    is_running = (steps[is_known] < 0).mean() < 0.2
    if is_running and summed > _MOST_EXCESS * risen + 10 and "imports" not in streams.names:
        notes.warn(
            "total-disagrees",
            f"the new counts add up to {summed:,.0f}, but the running total beside them rises by "
            f"only {risen:,.0f}. Cases may be counted twice: check `duplicates=` and `where=`.",
        )


def _separate_imports(
    rows: pd.DataFrame, names: dict[str, str], kinds: dict[str, str], notes: Findings
) -> None:
    """Makes `value` the local cases, where it held the imported ones too."""
    value, imports = names["value"], names["imports"]
    kinds.setdefault("imports", kinds["value"])
    if "active" in (kinds["value"], kinds["imports"]):
        raise InputError("`imports=` needs new or cumulative counts, and these are active cases.")
    is_local = headers.is_local(value) or (rows["value"] < rows["imports"]).any()
    if is_local or kinds["value"] != kinds["imports"]:
        notes.note(
            "local-cases",
            f"{value!r} was read as local cases, apart from the imported {imports!r}.",
        )
        return
    rows["value"] -= rows["imports"].fillna(0)
    notes.note(
        "imports-removed",
        f"{value!r} was read as including {imports!r}, which were taken off it, so results are for "
        "local cases. If it holds only those already, put 'local' in its name.",
    )


def _as_integers(values: np.ndarray, name: str, notes: Findings) -> np.ndarray:
    if np.isnan(values).all():
        raise InputError(f"{name!r} holds no numbers. Choose another column with `value=`.")
    largest = np.nanmax(np.abs(values))
    limits.check(largest, limits.COUNT, f"A count in {name!r}", "Check `value=`.")
    if (np.abs(values - np.round(values)) > 1e-6).any():
        if largest < 5:
            raise InputError(
                f"{name!r} holds small fractions, as rates do. Choose counts with `value=`, or "
                "say what they are with `measure=`."
            )
        message = f"{name!r} holds fractions, which were rounded to whole counts"
        notes.note("rounded", f"{message} (`measure=` keeps them).")
    return np.round(values) + 0.0
