"""Notes on many locations, grouped by kind so that they can be read."""

from collections.abc import Iterable, Mapping
from typing import Self

from bayesepi.errors import listed

WARNING = "Warning: "
_MOST_IN_FULL = 2


class Note(str):
    """A note whose `kind` says the same without its dates and figures."""

    kind: str

    def __new__(cls, words: str, kind: str = "") -> Self:
        note = super().__new__(cls, words)
        note.kind = kind
        return note


def is_warning(note: str) -> bool:
    """Whether a note says that the counts may be wrong as read."""
    return note.startswith(WARNING)


def placed(prefix: str, note: str) -> str:
    """With its location in front, and still a warning if it was one."""
    return WARNING * is_warning(note) + prefix + note.removeprefix(WARNING)


def grouped(notes: Mapping[str, Iterable[str]]) -> list[str]:
    """A line for each kind of note, given each location's."""
    kinds: dict[str, dict[str, str]] = {}
    for location, location_notes in notes.items():
        for note in location_notes:
            kinds.setdefault(getattr(note, "kind", note.removesuffix(".")), {})[location] = note
    lines, is_cut = [], False
    for kind, by_location in kinds.items():
        is_alike = len(set(by_location.values())) == 1
        if is_alike and len(by_location) == len(notes):
            lines.append(next(iter(by_location.values())))
        elif len(by_location) <= _MOST_IN_FULL:
            lines += [placed(f"{location}: ", note) for location, note in by_location.items()]
        else:
            lines.append(f"{kind}, in {len(by_location):,} locations: {listed(by_location, 4)}.")
            is_cut |= not is_alike
    return lines + ["`inspect --only NAME` gives a location's dates; run.json has all."] * is_cut
