"""What to call the counts and their locations, and whose populations give rates."""

import re
from collections import Counter
from functools import cached_property
from typing import Any

from bayesepi.arguments import verbatim
from bayesepi.counts.measures import COUNT, RATE
from bayesepi.counts.table import Counts
from bayesepi.outputs.report.words import capital, counted, day
from bayesepi.reading import headers
from bayesepi.reading.assembly.places import NO_LOCATION
from bayesepi.reading.values.strata import age_range, names_total

PER_PEOPLE = 100_000


def disease_title(disease: str | None) -> str:
    """As it is written at the start of a sentence."""
    name, _, kind = (disease or "").partition("-")
    name = {"covid19": "COVID-19", "sars": "SARS", "mers": "MERS", "rsv": "RSV"}.get(name, name)
    return capital(name) + f" ({kind.replace('-i', ' I')})" * bool(kind)


class Labels:
    def __init__(self, counts: Counts) -> None:
        self.counts = counts

    @cached_property
    def noun(self) -> str:
        """The subject of a sentence. It is 'cases' only if the column's name says so."""
        counts = self.counts
        if counts.measure != COUNT:
            return "percentages" if counts.measure == "percent" else f"{counts.measure}s"
        if counts.unit:
            return verbatim(counts.unit)
        if counts.kind == "active":
            names_beds = re.search(r"\bbeds?\b|occup", headers.plain(counts.name))
            is_beds = counts.stream_kind == "occupancy" or names_beds
            return "occupied beds" if is_beds else "active cases"
        role, words = headers.role(counts.name), headers.plain(counts.name)
        if role == "other" and words.endswith("s") and counts.kind == "new":
            return words
        return role if role in ("cases", "deaths") else "counts"

    @cached_property
    def unit(self) -> str:
        """What follows a number, as in '120 cases' or '12 per 100,000', if anything does."""
        counts = self.counts
        if counts.measure == COUNT:
            return f" {self.noun}" * (self.noun != "counts")
        unit = verbatim(counts.unit or "")
        if counts.measure == "percent":  # The number has its sign already.
            unit = re.sub(r"^(%|percent\b)\s*", "", unit, flags=re.IGNORECASE)
        elif counts.measure == RATE and counts.per:
            unit = unit or f"per {counts.per:,.0f}"
        return f" {unit}" * bool(unit)

    @cached_property
    def axis(self) -> str:
        counts = self.counts
        is_named = counts.measure == COUNT and (self.noun != "counts" or counts.kind != "new")
        if is_named or (headers.plain(counts.name) in ("value", "counts") and not counts.unit):
            return capital(self.noun)
        return counts.unit or counts.name

    @cached_property
    def measured(self) -> str:
        """The disease and the measure, such as 'Measles cases'."""
        counts, noun = self.counts, self.noun
        if noun == "counts" or counts.measure != COUNT:
            is_telling = headers.plain(counts.name) not in ("value", "counts", counts.measure)
            detail = counts.unit or f"“{counts.name}”" * is_telling
            noun += f" ({verbatim(detail)})" * bool(detail)
        return capital(f"{disease_title(counts.disease)} {noun}".strip())

    @cached_property
    def where(self) -> str:
        """The one place, or how many there are. Empty if the table names none."""
        counts, places = self.counts, {*map(self.place, self.counts.locations)}
        if len(counts.locations) == 1:
            return "" if counts.locations == [NO_LOCATION] else self.name(counts.locations[0])
        if len(places) == 1:
            return "" if places == {NO_LOCATION} else verbatim(places.pop())
        return counted(len(places - {"Total"}), "location")

    def about(self, location: str | None = None, last_date: Any = None) -> str:
        """Such as 'Measles cases in Ohio, data to 5 Feb 2023'. By default, of all locations."""
        where = f" in {self.where}" * bool(self.where)
        if location is not None and location in self._locations:
            name, last_date = self.name(location), last_date or self.counts[location].end
            is_place = self.place(location) != NO_LOCATION and not names_total(name)
            where = f" in {name}" if is_place else f" ({name})" * (location != NO_LOCATION)
        return f"{self.measured}{where}, data to {day(last_date or self._last_date)}"

    @cached_property
    def _locations(self) -> set[str]:
        return set(self.counts.locations)

    @cached_property
    def _last_date(self) -> Any:
        return self.counts.rows["date"].max()

    def heading(self, subject: str, last_date: Any = None) -> tuple[str, str]:
        """A page's title and subtitle. `subject` is such as 'Forecast'."""
        whole = f"{subject}: {self.about(None, last_date)}"
        return (self.counts.title, whole) if self.counts.title else (whole, "")

    @cached_property
    def _places(self) -> dict[str, str]:
        """Each place's name by its code. Places with the same name show their codes too."""
        codes = {self._parts(location)[0] for location in self.counts.locations}
        names = {code: self.counts.names.get(code, code) for code in codes}
        uses = Counter(names.values())
        return {
            code: f"{name} ({code})" if uses[name] > 1 and name != code else name
            for code, name in names.items()
        }

    def _parts(self, location: str) -> tuple[str, ...]:
        return self.counts.strata.get(location, (location,))

    def place(self, location: str) -> str:
        code = self._parts(location)[0]
        return self._places.get(code, code)

    def stratum(self, location: str) -> str:
        code, *labels = self._parts(location)
        return " / ".join(label for label in labels if label != code)

    def name(self, location: str) -> str:
        place, stratum = self.place(location), self.stratum(location)
        if not stratum:
            return verbatim(place)
        return verbatim(stratum if place == NO_LOCATION else f"{place} / {stratum}")

    def is_whole(self, location: str) -> bool:
        """Whether it stands for all of its place."""
        code, *labels = self._parts(location)
        return all(label == code or names_total(label) for label in labels)

    def order(self, location: str) -> tuple[object, ...]:
        """Alphabetical, but for ages."""
        ages = [(age_range(label) or (999, 0), label) for label in self._parts(location)[1:]]
        return self.place(location).casefold(), *ages

    @cached_property
    def populations(self) -> dict[str, float]:
        """Less those of strata that all share one figure: that is their whole place's."""
        if self.counts.measure != COUNT:
            return {}
        populations, sizes = self.counts.populations, dict[str, list[float]]()
        known = [location for location in self.counts.locations if location in populations]
        for location in known:
            sizes.setdefault(self.place(location), []).append(populations[location])
        is_copied = {
            place: len(figures) > 1 and len(set(figures)) == 1 for place, figures in sizes.items()
        }
        return {
            n: populations[n] for n in known if self.is_whole(n) or not is_copied[self.place(n)]
        }
