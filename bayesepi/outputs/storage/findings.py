"""Reads a saved finding. Formats 1 and 2 hold only its sentence, which is read here alone."""

import re
from typing import Any

from bayesepi.findings import Finding
from bayesepi.outputs.storage.keys import from_record

_WARNING = "Warning: "
# How the old warnings begin, and their codes. The words are those releases': do not update them.
_OLD_WARNINGS = {
    "Warning: every row was counted": "case-status",
    "Warning: the periods from": "overlapping-periods",
    "Warning: .* but the rows are closer than that": "rolling-counts",
    "Warning: the rows were all added": "double-count",
    "Warning: no count is 0": "omitted-zeros",
    "Warning: the last counts fall too abruptly": "sudden-fall",
    "The counts can be read as changes in Rt": "rough-rt",
    "Read without this model's mechanism": "disputed-growth",
    ".* does not suit these counts: its own curve": "misfit",
}


def read_finding(saved: Any, old_code: str, old_summary: str = "") -> Finding:
    """An old sentence that is no known warning takes `old_code`, which says where it was saved."""
    if not isinstance(saved, str):
        return from_record(Finding, saved)
    code = next((code for start, code in _OLD_WARNINGS.items() if re.match(start, saved)), None)
    severity: Any = "warning" if code or saved.startswith(_WARNING) else "note"
    message, summary = saved.removeprefix(_WARNING), old_summary.removeprefix(_WARNING)
    return Finding(code or old_code, severity, message, summary=summary)
