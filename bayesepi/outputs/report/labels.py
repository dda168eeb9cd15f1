"""What to call the counts and their locations, and whose populations give rates."""

from collections import Counter
from functools import cached_property

from bayesepi.arguments import verbatim
from bayesepi.counts.table import Counts
from bayesepi.reading import headers
from bayesepi.reading.assembly.places import NO_LOCATION
from bayesepi.reading.values.strata import age_range, names_total

PER_PEOPLE = 100_000


class Labels:
    def __init__(self, counts: Counts) -> None:
        self.counts = counts

    @cached_property
    def noun(self) -> str:
        """'cases' or 'deaths' only if the column's name says so: `value` may be admissions."""
        if self.counts.kind == "active":
            return "active cases"
        role = headers.role(self.counts.name)
        return role if role in ("cases", "deaths") else "counts"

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
        return self._places[self._parts(location)[0]]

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
