"""The report on one of the other questions, such as alerts or severity."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesepi.findings import Finding, as_notes
from bayesepi.outputs.report import words
from bayesepi.outputs.report.contents import MOST_IN_FULL
from bayesepi.outputs.report.parts.charts import Chart
from bayesepi.outputs.report.parts.elements import (
    Element,
    bullets,
    figure,
    heading,
    pairs,
    render_page,
    reproducing,
    text,
)
from bayesepi.outputs.report.parts.location_table import Cell, Row, location_table, sections
from bayesepi.outputs.report.words import Line

# More would not be read. The terminal and run.json have the rest.
_MOST_NOTES, _MOST_DOUBTS = 200, 4


@dataclass
class Section:
    """The answer for one location, or for all. `cells`, `rank` and `filters` make its row."""

    name: str
    lines: list[Line]
    chart: Chart | None
    rest: list[Element] = field(default_factory=list)
    cells: dict[str, Cell] = field(default_factory=dict)
    rank: float = 0.0
    filters: list[str] = field(default_factory=list)

    def front(self, doubts: list[Line], is_full: bool = True) -> list[Element]:
        answer = pairs(self.lines + doubts, "answer")
        if self.chart is None:
            return [answer]
        return [answer, figure(self.chart if is_full else self.chart.last_points(60), is_full)]


@dataclass
class Sheet:
    """`lead` opens the page. With several locations, a table of them follows it."""

    title: str
    subtitle: str
    lead: Section
    locations: dict[str, Section]
    method: str
    findings: Sequence[Finding]

    def doubts(self, location: str | None = None) -> list[Line]:
        own = [one for one in self.findings if location is None or one.location in ("", location)]
        sentences = words.warning_sentences(own)
        more = [f"The notes have {len(sentences) - _MOST_DOUBTS} more."]
        shown = sentences[:_MOST_DOUBTS] + more * (len(sentences) > _MOST_DOUBTS)
        return [("Doubts", " ".join(shown))] * bool(shown)

    def rows(self) -> list[Row]:
        """The highest rank first."""
        rows = [
            Row(key, one.cells, one.rank, one.filters, one.name, one.name, f"place-{number}")
            for number, (key, one) in enumerate(self.locations.items(), 1)
        ]
        return sorted(rows, key=lambda row: -row.rank)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for one in self.locations.values() for name in one.cells))


def take_lead(sections: dict[str, Section]) -> Section:
    """The first, which is of all the locations together. It is removed if there are others."""
    first = next(iter(sections))
    return sections.pop(first) if len(sections) > 1 else sections[first]


def sheet_page(sheet: Sheet, command: str | None) -> str:
    elements, places = sheet.lead.front(sheet.doubts()), list[Element]()
    if len(sheet.locations) > 1:
        groups, pages = [[row] for row in sheet.rows()], dict[str, Any]()
        elements.append(location_table(groups, sheet.columns, "", sheet.columns[2:]))
        for number, (row,) in enumerate(groups):
            one, is_full = sheet.locations[row.location], number < MOST_IN_FULL
            pages[row.location] = one.front(sheet.doubts(row.location), is_full) + one.rest, []
        places = sections(groups, pages, ())
    notes = as_notes(sheet.findings)[:_MOST_NOTES]
    closing = [
        heading("Method and notes"),
        text(sheet.method),
        bullets(notes),
        *reproducing(command),
    ]
    elements += [*sheet.lead.rest, Element("rest", closing)]
    return render_page(sheet.title, elements, sheet.subtitle, places)
