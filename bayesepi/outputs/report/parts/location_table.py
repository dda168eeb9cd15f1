"""A table of locations that sorts and filters, with strata under their places."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from markupsafe import Markup

from bayesepi.outputs.report.labels import Labels
from bayesepi.outputs.report.parts.elements import Element

# On paper, up to this many locations each get a section after the table.
_MOST_PRINTED = 16


@dataclass
class Cell:
    """`aside` is in small print below. `order` sorts it, where its text would not."""

    text: str = ""
    aside: str = ""
    order: float | None = None
    css_class: str = ""

    @classmethod
    def of_estimate(cls, row: dict[str, float], spell: Callable[[float], str]) -> "Cell":
        return cls(
            spell(row["median"]), f"{spell(row['lower'])} to {spell(row['upper'])}", row["median"]
        )

    @property
    def spelled(self) -> str:
        return f"{self.text} ({self.aside})" if self.aside else self.text


@dataclass
class Row:
    """`rank` puts the highest first. The table can be filtered to any of the `filters`."""

    location: str
    cells: dict[str, Cell]
    rank: float
    filters: list[str] = field(default_factory=list)
    # Set by `in_groups`.
    name: str = ""
    label: str = ""
    anchor: str = ""
    is_stratum: bool = False


def anchors(labels: Labels) -> dict[str, str]:
    """By number, since a name may hold anything."""
    return {name: f"place-{number}" for number, name in enumerate(labels.counts.locations, 1)}


def in_groups(rows: list[Row], labels: Labels) -> list[list[Row]]:
    """A list for each place, headed by its total, or by its name where it has only strata."""
    places: dict[str, list[Row]] = {}
    links, alphabetical = anchors(labels), sorted(rows, key=lambda row: labels.order(row.location))
    for row in sorted(alphabetical, key=lambda row: -row.rank):
        row.name = row.label = labels.name(row.location)
        row.anchor = links[row.location]
        places.setdefault(labels.place(row.location), []).append(row)
    groups = []
    for place, place_rows in places.items():
        head = next((row for row in place_rows if labels.is_whole(row.location)), None)
        if head is None and len(places) == 1:
            groups += [[row] for row in place_rows]
            continue
        head = head or Row("", {}, place_rows[0].rank, name=place, label=place)
        strata = [row for row in place_rows if row is not head]
        for row in strata:
            row.label, row.is_stratum = labels.stratum(row.location), True
        groups.append([head, *strata])
    return sorted(groups, key=lambda group: -group[0].rank)


def located(groups: list[list[Row]]) -> list[Row]:
    """In order, without the rows that only name a place."""
    return [row for group in groups for row in group if row.location]


def location_table(
    groups: list[list[Row]], columns: Sequence[str], sorted_by: str, minor: Sequence[str] = ()
) -> Element:
    """A column that no row fills is left out. On a phone, so are the `minor` ones."""
    rows = [row for group in groups for row in group]
    filled = {name for row in rows for name, cell in row.cells.items() if cell.text}
    drawn = {n for row in rows for n, cell in row.cells.items() if isinstance(cell.text, Markup)}
    shown = [name for name in columns if name in filled]
    return Element(
        "locations",
        {
            "groups": groups,
            "columns": shown,
            "minor": [n for n, name in enumerate(shown, 2) if name in minor],
            "unsorted": drawn,
            "sorted_by": sorted_by,
            "filters": list(dict.fromkeys(name for row in rows for name in row.filters)),
        },
    )


def sections(
    groups: list[list[Row]],
    elements: dict[str, tuple[list[Element], list[Element]]],
    opened: Sequence[str],
) -> list[Element]:
    """`elements` has each location's answer, and then the rest, which is not always printed."""
    rows = located(groups)
    css_class = "printed" * (len(rows) <= _MOST_PRINTED)
    return [
        Element(
            "place",
            (row, [*elements[row.location][0], Element("rest", elements[row.location][1])]),
            "opened" if row.location in opened else css_class,
        )
        for row in rows
    ]
