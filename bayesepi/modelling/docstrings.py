"""Lets `help()` on a model list every option, while each is written once, in its own class."""

import inspect
import re

_HEADING = "Parameters\n----------\n"
_NEXT_SECTION = re.compile(r"^\w[\w ]*\n-{3,}$", re.MULTILINE)


def _parts(kind: type) -> tuple[str, dict[str, str], str]:
    """A numpydoc docstring as its opening, its parameters by name, and its later sections."""
    text = inspect.cleandoc(vars(kind).get("__doc__") or "")
    opening, heading, rest = text.partition(_HEADING)
    later_heading = _NEXT_SECTION.search(rest if heading else opening)
    if not heading:
        cut = later_heading.start() if later_heading else len(text)
        return text[:cut], {}, text[cut:]
    cut = later_heading.start() if later_heading else len(rest)
    entries = re.split(r"\n(?=\w)", rest[:cut].strip())
    return opening, {entry.split(" :")[0]: entry for entry in entries}, rest[cut:]


def inherit_parameters(kind: type) -> None:
    """Adds the parent class's parameters to those in this class's docstring."""
    opening, own, later = _parts(kind)
    inherited = {name: text for name, text in _parts(kind.__mro__[1])[1].items() if name not in own}
    if opening:
        entries = "\n".join((own | inherited).values())
        kind.__doc__ = f"{opening.strip()}\n\n{_HEADING}{entries}\n\n{later}".strip()
