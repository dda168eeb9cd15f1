"""Counts for one or many locations, with what is known about them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesepi.counts.cadence import with_cadence
from bayesepi.counts.cleaning import clean_series
from bayesepi.counts.dated_facts import Range, ranges_by_location
from bayesepi.counts.dates import as_date
from bayesepi.counts.denominators import with_denominator
from bayesepi.counts.holidays import holiday_dates, with_holidays
from bayesepi.counts.late import with_late_reports
from bayesepi.counts.measured import average_series, rate_series, usual_sample, with_sample_errors
from bayesepi.counts.measures import COUNT, RATE
from bayesepi.counts.series import Series
from bayesepi.counts.shares import Completion, Surprise
from bayesepi.counts.streams import FLOW, LIMIT, check_kind, check_stream, split_by_stream
from bayesepi.counts.sums import find_sums, summed_rows, weighted_rows
from bayesepi.counts.withheld import WITHHELD, with_withheld
from bayesepi.errors import InputError, listed, unknown
from bayesepi.findings import Finding, Findings, as_notes, grouped


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """A table of counts as understood. Make one with `read_counts` or `example`.

    Iterating gives each location's cleaned series. Cleaning happens after any cut, so a later
    correction never reaches an earlier view.

    Parameters
    ----------
    rows : pandas.DataFrame
        The figures as reported: `location`, `date`, `value`, a column for each linked stream
        such as `deaths`, and perhaps `as_of`.
    kinds : mapping of str to str
        For `value` and each linked stream: 'new', 'cumulative' or 'active'.
    name, role : str
        The column that was read, and what it counts, such as 'cases'.
    period : int, optional
        The days in each row, where the file says so.
    reading_notes : tuple of str
        What was assumed in reading.
    disease, populations, breaks, leading, holidays
        See `with_facts`.
    by : tuple of str
        The columns whose strata are kept apart.
    strata : mapping of str to tuple of str
        For each such series, its place and then its label in each of those columns.
    denominator : str, optional
        The name of the column that `rows` holds as `denominator`.
    late : mapping
        What is still to be reported at each location. `fit` works it out.
    names : mapping of str to str
        The names of places that are identified by code. Reports show them.
    reading_findings : tuple
        The reader's own record of `reading_notes`, with their codes. Leave it out.
    surprises : mapping
        Where the last counts break with those before. `fit` works it out.
    exclusions : mapping
        For each location, the first and last date of each range to exclude. See `with_facts`.
    measure : {'count', 'rate', 'percent', 'proportion', 'concentration'}
        What the figures are. The models take any but counts as effective counts.
    per : float, optional
        The people that a rate is for, such as 100,000.
    title, unit : str, optional
        What a report is called, and what it calls these numbers.
    covariates : pandas.DataFrame, optional
        `location`, `date`, and a column for each. Values dated after the last count are ignored.
    streams : mapping of str to Counts
    stream_kind, linked_as : str, optional
        See `with_stream`.
    interventions : pandas.DataFrame, optional
        `location`, `effect`, and the `start` and `end` of each measure. See `read_counts`.

    Examples
    --------
    >>> counts = be.example("china-2020").only("Wuhan").between(until="2020-02-01")
    >>> counts.locations, counts.kind
    (['Wuhan'], 'cumulative')
    """

    # The version of the cleaning, which a saved fit keeps, since its draws rest on it.
    _cleaning: ClassVar[int] = 2

    rows: pd.DataFrame
    kinds: Mapping[str, str]
    name: str = "cases"
    role: str = "cases"
    period: int | None = None
    reading_notes: tuple[str, ...] = ()
    disease: str | None = None
    populations: Mapping[str, float] = field(default_factory=dict)
    breaks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    leading: "Counts | tuple[Counts, ...] | None" = None
    by: tuple[str, ...] = ()
    strata: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    holidays: tuple[str, ...] = ()
    denominator: str | None = None
    late: Mapping[str, Completion] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    reading_findings: tuple[Finding, ...] = ()
    surprises: Mapping[str, Surprise] = field(default_factory=dict)
    exclusions: Mapping[str, tuple[Range, ...]] = field(default_factory=dict)
    measure: str = COUNT
    per: float | None = None
    title: str | None = None
    unit: str | None = None
    covariates: pd.DataFrame | None = None
    streams: Mapping[str, "Counts"] = field(default_factory=dict)
    stream_kind: str | None = None
    linked_as: str = ""
    interventions: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        if list(self.reading_notes) != as_notes(self.reading_findings):  # They were given by hand.
            given = tuple(Finding("given", "note", note) for note in self.reading_notes)
            object.__setattr__(self, "reading_findings", given)

    @cached_property
    def _by_location(self) -> dict[str, pd.DataFrame]:
        latest = self.rows
        if "as_of" in latest:
            latest = latest.drop_duplicates(["location", "date"], keep="last")
        return {str(name): rows for name, rows in latest.groupby("location", sort=False)}

    @cached_property
    def _series(self) -> dict[str, Series]:
        return {}

    @property
    def locations(self) -> list[str]:
        """The names of the locations."""
        return list(self._by_location)

    @property
    def signals(self) -> tuple["Counts", ...]:
        """The leading signals, however many there are."""
        return (self.leading,) if isinstance(self.leading, Counts) else self.leading or ()

    @property
    def kind(self) -> str:
        """How the figures were given: new, cumulative or active."""
        return self.kinds["value"]

    @property
    def notes(self) -> list[str]:
        """Everything that was assumed or adjusted."""
        is_many = len(self.locations) > 1
        cleaning = [f.at(s.location) if is_many else f for s in self for f in s.findings]
        return as_notes([*self.reading_findings, *cleaning])

    @property
    def short_notes(self) -> list[str]:
        """The same, with those of one kind grouped across locations."""
        return as_notes(self.short_findings)

    @property
    def short_findings(self) -> list[Finding]:
        """`short_notes`, each with its `code`, `severity` and `message`."""
        return [*self.reading_findings, *grouped({s.location: s.findings for s in self})]

    def findings_at(self, location: str) -> list[Finding]:
        """What reading and cleaning found that bears on one location.

        Parameters
        ----------
        location : str
        """
        of_reading = [f for f in self.reading_findings if f.location in ("", location)]
        return [*of_reading, *self[location].findings]

    def with_strata(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of results, with a last column for each of `by`.

        Parameters
        ----------
        table : pandas.DataFrame
            It is returned as it is if it has no `location`.
        """
        if "location" not in table:
            return table
        for position, name in enumerate(self.by, 1):
            labels = {location: parts[position] for location, parts in self.strata.items()}
            column = table["location"].map(labels)
            if name not in table or not table[name].equals(column):
                table = table.assign(**{f"{name}_stratum" if name in table else name: column})
        return table

    def __iter__(self) -> Iterator[Series]:
        return (self[location] for location in self.locations)

    def __getitem__(self, location: str) -> Series:
        if location not in self._by_location:
            raise unknown("location", location, self.locations)
        if location not in self._series:
            self._series[location] = self._clean(location)
        return self._series[location]

    def _clean(self, location: str) -> Series:
        series = replace(
            self._counted(location) if self.measure == COUNT else self._measured(location),
            role=self.role,
            breaks=tuple(np.datetime64(day, "D") for day in self.breaks.get(location, ())),
            disease=self.disease,
            is_from_old_fit=self._cleaning == 1,
            kind=self.stream_kind,
            linked_as=self.linked_as,
            streams={
                name: stream[location]
                for name, stream in self.streams.items()
                if location in stream._by_location
            },
        )
        # Holiday effects are estimated from counts that are complete, so this comes first.
        if location in self.late:
            series = with_late_reports(series, self.late[location])
        if self.holidays and not series.is_stock:
            series = with_holidays(series, np.array(self.holidays, "datetime64[D]"))
        if surprise := self.surprises.get(location):
            findings = (*series.findings, *surprise.findings)
            series = replace(series, surprise=surprise, findings=findings)
        return series

    def _dates(self, location: str) -> np.ndarray:
        return self._by_location[location]["date"].to_numpy().astype("datetime64[D]")

    def _column(self, location: str, name: str, kind: str | None = None) -> Series:
        dates, figures = self._dates(location), self._by_location[location][name].to_numpy()
        exclusions = self.exclusions.get(location, ()) * (name == "value")
        kind = kind or self.kinds[name]
        series = clean_series(location, dates, figures, kind, self.period, exclusions)
        return series if self._cleaning == 1 else with_cadence(series)

    def _counted(self, location: str) -> Series:
        roles = sorted(self.kinds.keys() - {"value"})
        series = replace(
            self._column(location, "value"),
            companions={role: replace(self._column(location, role), role=role) for role in roles},
            population=self.populations.get(location),
        )
        if WITHHELD in roles:
            series = with_withheld(series)
        return series if self.denominator is None else with_denominator(series, self.denominator)

    def _measured(self, location: str) -> Series:
        sizes = self._column(location, "denominator") if self.denominator else None
        if self.measure == RATE:
            dates, rates = self._dates(location), self._by_location[location]["value"].to_numpy()
            cleaning = self.kind, self.period, self.exclusions.get(location, ())
            people = usual_sample(sizes) or self.populations.get(location)
            series = rate_series(location, dates, rates, *cleaning, self.per, people)
        else:
            # As with active cases, a zero is a zero, and no later value makes up for it.
            values = self._column(location, "value", "active")
            is_stock = self.kind == "active"
            series = average_series(self.measure, values, is_stock, usual_sample(sizes))
            companions = {
                name: self._column(location, name) for name in self.kinds.keys() & {FLOW, LIMIT}
            }
            series = replace(series, companions=companions)
        return series if sizes is None else with_sample_errors(series, sizes)

    def as_reported(self) -> "Counts":
        """Without any allowance for late or faulty reports that a fit has made."""
        if self._cleaning != Counts._cleaning:  # An old fit's counts are cleaned afresh.
            return Counts(
                **{item.name: getattr(self, item.name) for item in fields(self)}
            )._changed()
        is_completed = any(one.late or one.surprises for one in (self, *self.streams.values()))
        return self._changed() if is_completed else self

    def _changed(self, **changes: Any) -> "Counts":
        """What a fit made of the last counts no longer holds."""
        changes.setdefault("streams", self._each_stream(Counts.as_reported))
        return replace(self, late={}, surprises={}, **changes)

    def _each_stream(self, change: Callable[["Counts"], "Counts"]) -> dict[str, "Counts"]:
        return {name: change(stream) for name, stream in self.streams.items()}

    def with_stream(self, stream: "Counts | None", kind: str, name: str | None = None) -> "Counts":
        """With another series of the same epidemic linked to these counts, for `Epidemic`.

        Parameters
        ----------
        stream : Counts or None
            It may have its own measure, step, dates and versions, and lack some locations. None
            says what these counts themselves are.
        kind : {'cases', 'visits', 'admissions', 'occupancy', 'deaths', 'wastewater'}
        name : str, optional
            Its `target` in a forecast; by default its column's name.

        Examples
        --------
        >>> cases = be.example("us-2020", value="cum_confirmed")
        >>> deaths = be.example("us-2020", value="cum_deaths")
        >>> list(cases.with_stream(deaths, "deaths").streams)
        ['cum_deaths']
        """
        if not isinstance(stream, Counts | None):
            raise InputError("A stream is a Counts. Make one with be.read_counts.")
        check_kind(stream or self, kind)
        if stream is None:
            return replace(self, stream_kind=kind)
        check_stream(self, stream, name := name or stream.name)
        linked = replace(stream.as_reported(), stream_kind=kind, linked_as=name, streams={})
        # Rows that are blank because only the stream has reached them are days to forecast.
        rows = self.rows
        last, later = (_last_dates(each, rows["location"]) for each in (rows, stream.rows))
        rows = rows[~((rows["date"] > last) & (later > last))]
        return self._changed(
            rows=rows, streams={**self.streams, name: replace(linked, leading=None)}
        )

    def to_frame(self) -> pd.DataFrame:
        """`location, date, value`: each period's new count or other measure, or the active cases.

        A value is NaN where it is missing.
        """
        names = np.array(self.locations, object)
        columns = {
            "location": np.repeat(names, [len(series.dates) for series in self]),
            "date": np.concatenate([series.dates for series in self]),
            "value": np.concatenate([series.measured for series in self]),
        }
        return self.with_strata(pd.DataFrame(columns))

    def only(self, *locations: str) -> "Counts":
        """These locations alone.

        Parameters
        ----------
        *locations : str
            Case and outer spaces do not matter. A place stands for all of its strata, and a name
            for its code.
        """
        named: dict[str, list[str]] = {}
        for name in self.locations:
            for key in {name, place := self._place(name), self.names.get(place, place)}:
                named.setdefault(key.casefold(), []).append(name)
        names = []
        for name in locations:
            matches = (
                [name] if name in self._by_location else named.get(str(name).strip().casefold())
            )
            if matches is None:
                raise unknown("location", name, self.locations)
            names += matches
        if len(names) == 1 and "as_of" not in self.rows:
            return replace(self, rows=self._by_location[names[0]])
        return replace(self, rows=self.rows[self.rows["location"].isin(names)])

    def with_total(self, name: str = "Total") -> "Counts":
        """With one more location, the sum of all these. Its forecast is the sum of their draws.

        For rates and shares it is their mean, weighted by the denominator or else the populations,
        and is forecast as any other location is.

        Parameters
        ----------
        name : str
        """
        if len(self.locations) < 2 or name in self.locations:
            raise InputError(
                f"A total needs two or more locations, none named {name!r}, and these are "
                f"{listed(self.locations)}. Leave out `with_total()`, or keep strata apart with "
                "`by=`."
            )
        for total, parts in find_sums(
            {series.location: series for series in self}, self.strata
        ).items():
            raise InputError(
                f"{total!r} is already the sum of {listed(parts, 4)}, so a total would count those "
                "cases twice. Leave out `with_total()`, or keep only the parts with `only=`."
            )
        if self.measure == COUNT:
            rows = summed_rows(self.rows, list(self.kinds)).assign(location=name)
        else:
            rows = weighted_rows(self.rows, self.measure, self.populations).assign(location=name)
        people = [self.populations.get(location, np.nan) for location in self.locations]
        excluded = [self.exclusions.get(location, ()) for location in self.locations]

        def with_own_total(stream: Counts) -> Counts:
            adds_up = stream.measure == COUNT and set(self.locations) <= set(stream.locations)
            return stream.only(*self.locations).with_total(name) if adds_up else stream._changed()

        return self._changed(
            rows=pd.concat([self.rows, rows], ignore_index=True),
            populations={**self.populations, **({name: sum(people)} if sum(people) > 0 else {})},
            strata={**self.strata, **({name: (name,) * (1 + len(self.by))} if self.by else {})},
            exclusions={**self.exclusions, name: tuple(chain(*excluded))},
            streams=self._each_stream(with_own_total),
        )

    def between(self, start: Any = None, until: Any = None) -> "Counts":
        """The rows between two dates, both included.

        Parameters
        ----------
        start, until : date or str, optional
        """

        def cut(counts: Counts) -> Counts:
            rows = counts.rows
            if start is not None:
                rows = rows[rows["date"] >= as_date(start, "`start=`")]
            if until is not None:
                rows = rows[rows["date"] <= as_date(until, "`until=`")]
            return counts._changed(rows=rows, streams=counts._each_stream(cut))

        if (kept := cut(self)).rows.empty:
            first, last = (day.date() for day in self.rows["date"].agg(["min", "max"]))
            raise InputError(
                f"No dates are left: the counts run from {first} to {last}. "
                "Choose `start=` and `until=` inside that, in that order."
            )
        return kept

    def known_at(self, origin: Any) -> "Counts":
        """Only what had been published by a date, going by `as_of` where there is one.

        Parameters
        ----------
        origin : date or str
        """
        day = as_date(origin, "The origin")

        def published(rows: pd.DataFrame) -> pd.DataFrame:
            return rows[(rows.filter(["date", "as_of"]) <= day).all(axis=1)]

        return self._changed(
            rows=published(self.rows),
            leading=as_leading([signal.known_at(day) for signal in self.signals]),
            covariates=None if self.covariates is None else published(self.covariates),
            streams=self._each_stream(lambda stream: stream.known_at(day)),
            interventions=None if self.interventions is None else _begun(self.interventions, day),
        )

    def with_facts(
        self,
        *,
        disease: str | None = None,
        population: float | Mapping[str, float] | None = None,
        breaks: Iterable[Any] | Mapping[str, Iterable[Any]] | None = None,
        leading: "Counts | Sequence[Counts] | None" = None,
        holidays: Any = None,
        exclude: Any = None,
    ) -> "Counts":
        """The same counts, with what else is known about them.

        Parameters
        ----------
        disease : str, optional
            One of `list_diseases`. It sets the default generation time and delay to report.
        population : float or mapping of str to float, optional
            For every location, or for each.
        breaks : list of dates, or mapping of str to such lists, optional
            Dates on which a backlog was reported. 'PLACE:DATE' is for one place.
        leading : Counts or list of them, optional
            Signals of any measure that move earlier than these, such as cases for deaths. `Auto`
            and its weekly members use them, and borrow the past seasons of a longer one.
        holidays : str, or list of dates and str, optional
            Days with fewer reports: dates, or the code of a country or region, such as 'DE-BW'.
        exclude : str, list of them, or mapping of str to such lists, optional
            Counts to treat as unknown, each as '[PLACE:]DATE[..DATE]'. For a linked stream, put its
            name first.
        """
        changes, findings = dict[str, Any](), Findings(self.reading_findings)
        if self.measure not in (COUNT, RATE) and (holidays is not None or breaks):
            raise InputError(
                f"`holidays=` and `breaks=` move cases between days, which a {self.measure} does "
                "not add up over. Leave such dates out with `exclude=`."
            )
        if holidays is not None:
            first, last = self.rows["date"].agg(["min", "max"]).dt.year
            # The longest forecast runs two years on.
            changes["holidays"] = holiday_dates(holidays, range(first, last + 3), findings)
        if disease is not None:
            from bayesepi.delays.diseases import disease_named

            changes["disease"] = disease_named(disease).name
        if population is not None:
            given = self._per_location(population)
            for name, size in given.items():
                if not 0 < float(size) < np.inf:
                    raise InputError(f"The population of {name!r} must be above 0, not {size}.")
            changes["populations"] = {**self.populations, **{k: float(v) for k, v in given.items()}}
            if given and self.measure == RATE and self.per is None and not self.populations:
                findings.note(
                    "population-unused",
                    "The population is not used in the fit, since the rate does not say how many "
                    "people it is for. Say so, as in `unit='per 100,000'`.",
                )
        if breaks is not None:
            # A mapping may be shared by tables with other places, as `population` may.
            if isinstance(breaks, Mapping):
                places = {*self.locations, *map(self._place, self.locations)}
                breaks = {place: days for place, days in breaks.items() if place in places}
            ranges = ranges_by_location(breaks, "`breaks=`", self._locations_of)
            # Those of other places stay, unless this clears them all.
            changes["breaks"] = (dict(self.breaks) if ranges else {}) | {
                name: tuple(str(day) for ends in own for day in pd.date_range(*ends).date)
                for name, own in ranges.items()
            }
        if exclude is not None:
            exclude, of_streams = split_by_stream(exclude, self.streams)
            changes["exclusions"] = self._exclusions(exclude, findings)
            changes["streams"] = {
                name: stream.with_facts(exclude=of_streams.get(name))
                for name, stream in self.streams.items()
            }
        if leading is not None:
            signals = [leading] if isinstance(leading, Counts) else list(leading)
            for signal in signals:
                if not set(signal.locations) & set(self.locations):
                    raise InputError(
                        f"The leading signal's locations ({listed(signal.locations)}) are not "
                        f"those of the counts ({listed(self.locations)}). Use the same names in "
                        "both."
                    )
            changes["leading"] = as_leading(signals)
        changes |= {"reading_findings": tuple(findings), "reading_notes": tuple(as_notes(findings))}
        is_same = holidays is None and exclude is None
        return replace(self, **changes) if is_same else self._changed(**changes)

    def _exclusions(self, exclude: Any, findings: Findings) -> dict[str, tuple[Range, ...]]:
        given = ranges_by_location(exclude, "`exclude=`", self._locations_of)
        first, last = (day.date() for day in self.rows["date"].agg(["min", "max"]))
        earliest = str(min((self[name].start for name in given), default=first))
        idle = {a for a, b in chain(*given.values()) if a > str(last) or b < earliest}
        if idle:
            findings.warn(
                "nothing-excluded",
                f"`exclude=` has {listed(sorted(idle), 4)}, but the counts run from {first} to "
                f"{last}. Check the date.",
            )
        return {
            name: self.exclusions.get(name, ()) + given.get(name, ())
            for name in {*self.exclusions, *given}
        }

    def _locations_of(self, place: str | None) -> list[str]:
        return self.locations if place is None else self.only(place).locations

    def _place(self, location: str) -> str:
        return self.strata.get(location, [location])[0]

    def _per_location(self, fact: Any) -> dict[str, Any]:
        if isinstance(fact, Mapping | pd.Series):
            return {name: fact[name] for name in self.locations if name in fact}
        return dict.fromkeys(self.locations, fact)

    def __repr__(self) -> str:
        if self.rows.empty:
            return "Counts(empty)"
        first, last = (day.date() for day in self.rows["date"].agg(["min", "max"]))
        kind = self.kind if self.measure == COUNT else self.measure
        return f"Counts({self.name}, {kind}, {first} to {last}: {listed(self.locations, 6)})"


def _begun(interventions: pd.DataFrame, day: np.datetime64) -> pd.DataFrame:
    begun = interventions[interventions["start"] <= day]
    return begun.assign(end=begun["end"].where(begun["end"] <= day))


def _last_dates(rows: pd.DataFrame, locations: pd.Series) -> np.ndarray:
    """For each of these, the last date with a value."""
    known = rows.dropna(subset="value")
    last = known["date"].groupby(known["location"].astype(object)).max()
    return last.reindex(locations.astype(object)).to_numpy()


def as_leading(signals: Sequence[Counts]) -> Counts | tuple[Counts, ...] | None:
    return signals[0] if len(signals) == 1 else tuple(signals) or None
