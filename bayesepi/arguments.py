"""How a message names a Python argument: in backticks, as `population=` or `nowcast=False`.

The command line rewrites this markup as its flags. It leaves text in quotes alone, so a message
gives a user's own words with `!r`, `listed` or `verbatim`.
"""

import re

QUOTED = r"""(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""
# A name, and perhaps its value or call. A place's own backtick, as in Ma`an, does not open one.
MARKUP = rf"""(?<!\w)`(\w+(?:[=(\[](?:{QUOTED}|[^`'"\n])*)?)`"""


def argument(name: str, value: object) -> str:
    """For a value that the user chose, which may hold quotes or backticks."""
    return f"`{name}={value!r}`"


def verbatim(name: object) -> str:
    """A user's name for something, in quotes if it could be taken for markup."""
    text = str(name)
    return repr(text) if "`" in text and re.search(MARKUP, text) else text
