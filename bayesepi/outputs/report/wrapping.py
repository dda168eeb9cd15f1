"""Headings and columns as plain text of a given width. Every command loads it, so keep it light."""

import textwrap
import unicodedata
from collections.abc import Sequence


def wrapped(lines: Sequence[tuple[str, str]], width: int) -> list[str]:
    """Each heading, with its sentences beside it."""
    indent = max(len(name) for name, _ in lines) + 2
    return [
        row
        for name, text in lines
        for row in textwrap.wrap(
            text,
            max(width, indent + 30),
            initial_indent=name.ljust(indent),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
        )
    ]


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def shortened(text: str, width: int) -> str:
    if _width(text) <= width:
        return text
    while _width(text) >= width:
        text = text[:-1]
    return f"{text}…"


def side_by_side(columns: Sequence[Sequence[str]], width: int) -> list[str]:
    """A column with no room is left out, since half a number would mislead."""
    lines = [""] * len(columns[0])
    for column in columns:
        size = max(map(_width, column))
        if _width(lines[0]) + size <= width:
            padded = (text + " " * (size + 2 - _width(text)) for text in column)
            lines = [line + text for line, text in zip(lines, padded, strict=True)]
    return [line.rstrip() for line in lines]
