"""Text in any common encoding to UTF-8."""

import codecs
import re
from functools import partial

import chardet

from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings

# Unicode, and the code pages in which Windows and health agencies save tables.
_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("gb18030", "big5", "cp932", "euc-jp", "cp949"),
    *(f"cp{page}" for page in range(1250, 1257)),
)
_detect = partial(chardet.detect, include_encodings=_ENCODINGS, compat_names=False)
# What old exports leave after the last row: NUL, and DOS's end-of-file mark.
_PADDING = b"\x00\x1a"
# NUL counts, because it is half of each Latin letter in UTF-16.
_NOT_ASCII = re.compile(rb"[^\x01-\x7f]")
_CELL = re.compile(rb"[^,;\t\r\n]*[,;\t\r\n]?")
# Some 20,000 rows, which are split into cells in a few hundredths of a second.
_SAMPLE_BYTES = 2**20


def as_utf8(content: bytes, encoding: str | None, notes: Findings) -> bytes:
    """Without byte-order marks. Bytes take a quarter of the memory that text can."""
    sample = _non_ascii_cells(content.rstrip(_PADDING))
    codec = encoding or _detect(sample)["encoding"]
    if codec is None:
        raise _not_a_table()
    try:
        content = content.decode(codec).encode()
    except (UnicodeError, LookupError) as error:
        if isinstance(error, UnicodeDecodeError):
            line = content.count(b"\n", 0, error.start) + 1
            error.reason += f", on line {line:,}"
        raise InputError(
            f"The file cannot be read as {codec} ({error}). "
            "Name its encoding with `encoding=`, or save it as UTF-8."
        ) from None
    if encoding is None and not codec.startswith("utf"):
        as_read = re.findall(r'[^,;\t\r\n"]+', sample.decode(codec, "replace").strip())
        notes.note(
            "encoding",
            f"The file is not UTF-8, and was read as {codec}, which gives "
            f"{listed(repr(cell[:30]) for cell in as_read[:3])} (`encoding=` sets it).",
        )
    content = content.rstrip(_PADDING).replace(codecs.BOM_UTF8, b"")
    if b"\x00" in content:
        raise _not_a_table()
    return content


def _non_ascii_cells(content: bytes) -> bytes:
    """Each once: chardet expects prose, and a table's digits and repeated names mislead it."""
    is_plain = content.isascii() and b"\x00" not in content  # Far quicker than the search.
    if is_plain or not (first := _NOT_ASCII.search(content)):
        return b""
    start = content.rfind(b"\n", 0, first.start()) + 1
    cells = dict.fromkeys(_CELL.findall(content, start, first.start() + _SAMPLE_BYTES))
    sample = b"".join(filter(_NOT_ASCII.search, cells))
    # UTF-16 and UTF-32 must end on a whole character.
    return sample + bytes(-len(sample) % 4) if b"\x00" in sample else sample


def _not_a_table() -> InputError:
    return InputError("The file is not a table. Give a CSV, Excel, Parquet or JSON file.")
