"""Which files in a folder are still as a run wrote them, by the checksums in its run.json."""

import hashlib
import json
from pathlib import Path
from typing import Any

from bayesepi.cli.writing.old_folders import infer_commands

RECORD = "run.json"

# By file name: the command that wrote it, and its checksum.
Manifest = dict[str, dict[str, str]]


def manifest_entry(path: Path, command: str) -> dict[str, str]:
    with path.open("rb") as file:
        return {"command": command, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}


def read_record(folder: Path) -> dict[str, Any]:
    """The folder's run.json. Empty if there is none, or if bayesepi did not write it."""
    if not _is_regular(folder / RECORD):
        return {}
    try:
        record = json.loads((folder / RECORD).read_bytes())
        is_ours = "bayesepi" in record["versions"] and record["command"].startswith("bayesepi ")
    except (ValueError, KeyError, TypeError, AttributeError):
        return {}
    return record if is_ours else {}


def intact_outputs(folder: Path, record: dict[str, Any]) -> Manifest:
    """Names come from the folder itself, so a record cannot point outside it."""
    paths = {path.name: path for path in folder.glob("*") if _is_regular(path)}
    if not isinstance(recorded := record.get("files"), dict):
        commands = infer_commands(paths, record)
        return {name: manifest_entry(paths[name], command) for name, command in commands.items()}
    return {
        name: entry
        for name, path in paths.items()
        if isinstance(entry := recorded.get(name), dict)
        and entry == manifest_entry(path, entry.get("command", ""))
    }


def _is_regular(path: Path) -> bool:
    """A run writes no links, so any link is the user's."""
    return path.is_file() and not path.is_symlink()
