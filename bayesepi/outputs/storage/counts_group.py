"""The counts in a saved fit: the rows as read, with their facts."""

import json
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.shares import Completion, Surprise
from bayesepi.counts.table import Counts, as_leading
from bayesepi.findings import Finding, as_notes
from bayesepi.outputs.storage.findings import read_finding
from bayesepi.outputs.storage.keys import from_record, to_record
from bayesepi.outputs.storage.netcdf import (
    Group,
    decode_table,
    encode_table,
    read_json,
    write_array,
    write_json,
)

_DATES = ("date", "as_of")
_TABLES = ("covariates", "interventions")


class _WithFirstCleaning(Counts):
    """Counts as they were cleaned when a fit of format 1 or 2 was made."""

    _cleaning = 1


def _findings(saved: list[Any]) -> tuple[Finding, ...]:
    return tuple(read_finding(finding, "reading") for finding in saved)


def write_counts(file: Group, counts: Counts, name: str = "counts") -> None:
    group, (codes, names) = file.create_group(name), pd.factorize(counts.rows["location"])
    for key, column in counts.rows.items():
        values = codes if key == "location" else column.to_numpy()
        if key in _DATES:
            values = values.astype("datetime64[D]").astype(np.int64)
        write_array(group, key, ["row"], values)
    facts = json.dumps(counts, default=to_record)
    group.attrs.update({"facts": facts, "locations": json.dumps(list(names))})
    for key in _TABLES:
        if (table := getattr(counts, key)) is not None:
            write_json(group, key, encode_table(table))
    if counts.streams:
        group.attrs["streams"] = json.dumps(list(counts.streams))
    for number, stream in enumerate(counts.streams.values()):
        write_counts(file, stream, f"stream{number}")
    for number, signal in enumerate(counts.signals if name == "counts" else ()):
        write_counts(file, signal, f"leading{number or ''}")


def read_saved_counts(file: Any) -> Counts:
    names = sorted(name for name in file.groups if name.startswith("leading"))
    leading = as_leading([_read_counts(file[name]) for name in names])
    linked = enumerate(json.loads(file["counts"].attrs.get("streams", "[]")))
    streams = {name: _read_counts(file[f"stream{number}"]) for number, name in linked}
    return _read_counts(file["counts"], leading=leading, streams=streams)


def _read_counts(group: Any, **others: Any) -> Counts:
    columns = {name: variable[...] for name, variable in group.variables.items()}
    others |= {key: decode_table(read_json(group, key)) for key in _TABLES if key in group.attrs}
    columns["location"] = np.array(json.loads(group.attrs["locations"]), dtype=object)[
        columns["location"]
    ]
    for name in columns.keys() & _DATES:
        columns[name] = columns[name].astype("datetime64[D]")
    facts = json.loads(group.attrs["facts"])
    facts["reading_notes"] = _findings(facts["reading_notes"])
    facts |= {key: tuple(facts.get(key, ())) for key in ("by", "holidays")}
    facts["surprises"] = {
        name: from_record(Surprise, saved | {"findings": _findings(saved["findings"])})
        for name, saved in facts.get("surprises", {}).items()
    }
    for name, late in facts.setdefault("late", {}).items():
        note = late["note"] and read_finding(late["note"], "nowcast", late.get("note_kind", ""))
        if late.get("fall_chance"):  # Format 2 knew only one kind of surprise.
            facts["surprises"][name], note = (
                Surprise((note,), late["fall_chance"], late["fall"]),
                None,
            )
        facts["late"][name] = from_record(Completion, late | {"note": note})
    facts["exclusions"] = {
        name: tuple(map(tuple, ranges)) for name, ranges in facts.get("exclusions", {}).items()
    }
    facts["strata"] = {name: tuple(parts) for name, parts in facts.get("strata", {}).items()}
    rows, notes = pd.DataFrame(columns), tuple(as_notes(facts["reading_notes"]))
    cls = Counts if facts.pop("cleaning", 1) == Counts._cleaning else _WithFirstCleaning
    return from_record(cls, facts, rows=rows, reading_notes=notes, **others)
