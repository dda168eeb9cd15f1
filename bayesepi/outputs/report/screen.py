"""The report's first lines, cut to fit one screen of a terminal."""

import re
import textwrap
from collections.abc import Callable, Sequence

import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.outputs.report.contents import Contents
from bayesepi.outputs.report.labels import Labels
from bayesepi.outputs.report.pages import nowcast as nowcast_page
from bayesepi.outputs.report.pages.sheet import Sheet
from bayesepi.outputs.report.parts import fit_rows
from bayesepi.outputs.report.parts.location_table import Cell, Row, located
from bayesepi.outputs.report.sentences import answer, evidence, overview
from bayesepi.outputs.report.words import Line
from bayesepi.outputs.report.wrapping import shortened, side_by_side, wrapped

# The table keeps a few rows however short the screen, and its texts are cut to suit 80 columns.
_LEAST_ROWS, _LONGEST_NAME, _LONGEST_CELL = 3, 22, 48
# Rewrites the arguments that a sentence names. It changes lengths, so it comes before wrapping.
Spell = Callable[[str], str]


def _fitting(
    needed: list[Line], wanted: list[Line], width: int, height: int, spell: Spell
) -> list[str]:
    """All that is needed, and as many of the rest as there is room for, in order."""
    for count in range(len(wanted), -1, -1):
        rows = wrapped([(name, spell(text)) for name, text in needed + wanted[:count]], width)
        if len(rows) <= height:
            break
    return rows


def screen(contents: Contents, width: int, height: int, spell: Spell = str) -> list[str]:
    if contents.is_single:
        (place,) = contents.places.values()
        figures, sources = answer.figures(place), answer.sources(place)
        wanted = [*evidence.track_record(place.track_record), *evidence.since_last_run(place)]
        wanted += figures[2:] + [
            line for line in sources if line[0] != "Trust" or not place.is_unreliable
        ]
        wanted += [("Note", note) for note in place.other_notes]
        needed = answer.answer(place, contents.doubts) + figures[:2]
        return _fitting(needed, wanted, width, height, spell)
    rows, notes = (
        located(fit_rows.rows_of(contents, is_narrow=True)),
        fit_rows.column_notes(contents),
    )
    # With a threshold's column, there is seldom room for Rt's.
    last = fit_rows.ABOVE if fit_rows.ABOVE in notes else fit_rows.RT
    legend = f"A trend's % is the chance of growth. Next is {notes[fit_rows.NEXT]}. "
    legend += f"{last} is {notes[last]}."
    legend += " * marks a doubt." * any(fit_rows.DOUBTFUL in row.filters for row in rows)
    note = textwrap.wrap(spell(legend), width)
    needed, wanted = overview.overall_answer(contents), overview.overall_evidence(contents)
    height -= len(note) + 1
    lines = _fitting(needed, wanted, width, height - 2 - min(len(rows), _LEAST_ROWS), spell)
    columns = fit_rows.TREND, fit_rows.NEXT, last, fit_rows.DOUBTS
    return [*lines, "", *_table(rows, columns, width, height - len(lines), spell), *note]


def nowcast_screen(counts: Counts, summary: pd.DataFrame, width: int, height: int) -> list[str]:
    labels = Labels(counts)
    if len(counts.locations) == 1:
        return wrapped(nowcast_page.nowcast_answer(summary, labels), width)
    lines = wrapped(nowcast_page.overall_nowcast(summary, labels), width)
    rows = located(nowcast_page.nowcast_rows(summary, labels))
    columns = nowcast_page.SO_FAR, nowcast_page.TO_COME, nowcast_page.FINALLY
    return [*lines, "", *_table(rows, columns, width, height - len(lines) - 1)]


def sheet_screen(sheet: Sheet, width: int, height: int, spell: Spell) -> list[str]:
    lines = wrapped([(name, spell(text)) for name, text in sheet.lead.lines], width)
    if len(sheet.locations) < 2:
        return lines
    return [*lines, "", *_table(sheet.rows(), sheet.columns[:3], width, height - len(lines) - 1)]


def _table(
    rows: list[Row], columns: Sequence[str], width: int, height: int, spell: Spell = str
) -> list[str]:
    """The first rows, as a table."""
    shown = rows if len(rows) < height else rows[: max(height - 2, _LEAST_ROWS)]
    cells = [["Location", *(shortened(row.name, _LONGEST_NAME) for row in shown)]]
    for name in columns:
        spelled = (spell(row.cells.get(name, Cell()).spelled) for row in shown)
        texts = [re.sub(r"(?<=[\dkM]) to (?=\d)", "–", text) for text in spelled]
        if any(texts):
            cells.append([name, *(shortened(text, _LONGEST_CELL) for text in texts)])
    more = [f"and {len(rows) - len(shown):,} more, in the report"] * (len(shown) < len(rows))
    return side_by_side(cells, width) + more
