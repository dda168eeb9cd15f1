"""A file's bytes, out of any gzip or zip."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from bayesepi.counts import limits
from bayesepi.errors import InputError, listed, unknown
from bayesepi.findings import Findings
from bayesepi.reading.questions import Question

_GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
# A workbook is a zip too, and has one of these: Excel's, or OpenDocument's.
_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}
_NOT_A_TABLE = re.compile(
    r"read_?me|lies_?mich|lisez|leeme|licen[cs]e|(^|/)(info|meta_?data|codebook|notes?)\.|"
    r"(^|/)(__MACOSX/|\.)|/$|\.(pdf|md|html?|docx?|rtf|xml|png|jpe?g)$",
    re.IGNORECASE,
)


def unpacked(path: Path, sheet: str | None, notes: Findings) -> tuple[bytes, str | None]:
    """The bytes, and `sheet` unless that named an archive's member."""
    try:
        size = path.stat().st_size
        limits.check(size, limits.FILE_BYTES, "The file's size in bytes", limits.SMALLER)
        with path.open("rb") as file:
            content = _read_within_limit(file)
        if content.startswith(_GZIP):
            content = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)))
        if not content.startswith(ZIP):
            return content, sheet
        archive = zipfile.ZipFile(io.BytesIO(content))
        _check_size(sum(member.file_size for member in archive.infolist()))
        if _OF_A_WORKBOOK & set(names := archive.namelist()):
            return content, sheet
        return archive.read(_member(names, sheet, notes)), None if sheet in names else sheet
    # zipfile raises RuntimeError for a password, or for a kind of compression that it lacks.
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check the path and the file.") from None


def _member(names: list[str], sheet: str | None, notes: Findings) -> str:
    tables = [name for name in names if not _NOT_A_TABLE.search(name) or len(names) == 1]
    tables = [name for name in tables if not name.lower().endswith(".txt")] or tables
    if not tables:
        raise InputError(f"The archive has no table, only {listed(names)}. Check the download.")
    if len(tables) > 1 and sheet is None:
        raise Question(
            f"The archive has several tables: {listed(tables)}. Choose one with `sheet=`.",
            sheet=tables[0],
        )
    if len(tables) > 1 and sheet not in names:
        raise unknown("file in the archive", sheet, tables)
    chosen = sheet if sheet in names else tables[0]
    if len(names) > 1:
        notes.note("sheet", f"Read {chosen!r} from the archive.")
    return str(chosen)


def _read_within_limit(file: Any) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(2**24):
        content.write(chunk)
        _check_size(content.tell())
    return content.getvalue()


def _check_size(size: int) -> None:
    limits.check(size, limits.UNPACKED_BYTES, "The unpacked size in bytes", limits.SMALLER)
