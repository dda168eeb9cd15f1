"""The saved keys are the file format, whatever the fields are called."""

from dataclasses import dataclass, fields

import pytest

from bayesepi.counts.table import Counts
from bayesepi.inference.posterior import Posterior
from bayesepi.outputs.storage.keys import FIELDS, from_record, to_record

SAVED_APART = {
    Counts: {"rows", "leading", "covariates", "streams", "interventions", "reading_notes"},
    Posterior: {"parameters", "statistics", "diagnostics"},
}


@pytest.mark.parametrize("cls", FIELDS, ids=lambda cls: cls.__name__)
def test_every_field_has_a_saved_key(cls):
    names = {field.name for field in fields(cls)} - SAVED_APART.get(cls, set())
    assert set(FIELDS[cls].values()) - {"_cleaning"} == names  # That one is the class's own.


def test_a_renamed_field_keeps_its_key_and_a_later_field_its_default(monkeypatch):
    @dataclass
    class Renamed:
        new_name: int
        added: str = "default"

    monkeypatch.setitem(FIELDS, Renamed, {"old_name": "new_name", "added": "added"})
    assert from_record(Renamed, {"old_name": 3}) == Renamed(3)
    assert to_record(Renamed(3, "x")) == {"old_name": 3, "added": "x"}
