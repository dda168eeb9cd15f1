"""What the package has to say about counts or a fit. Code goes by `code`, never by the words."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from bayesepi.arguments import verbatim
from bayesepi.errors import listed

# With more locations than this, one line names them, in place of a line for each.
_MOST_IN_FULL = 2
RECORD_KEYS = ("code", "severity", "message", "dates", "remedy")


@dataclass(frozen=True)
class Finding:
    """A note says what was assumed or done. A warning says that the answer may be wrong.

    Codes are saved with a fit, so they never change. `dates` are the periods at fault, if it is
    about particular ones. `remedy` is an argument that would settle it, marked up as in a message.
    """

    code: str
    severity: Literal["note", "warning"]
    message: str
    dates: tuple[str, ...] = ()
    remedy: str = ""
    # The message without its dates and figures, for a table or for many locations at once.
    summary: str = ""
    # Where reading a table of many found it at just one.
    location: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "dates", tuple(map(str, self.dates)))

    def __str__(self) -> str:
        return self.message

    @property
    def is_warning(self) -> bool:
        return self.severity == "warning"

    @property
    def labelled(self) -> str:
        """As it stands in a list of notes on the counts."""
        return "Warning: " * self.is_warning + self.message

    def record(self) -> dict[str, Any]:
        """As users get it, in run.json and in tables."""
        return {key: getattr(self, key) for key in RECORD_KEYS} | {"dates": list(self.dates)}

    def at(self, location: str) -> "Finding":
        return replace(self, message=f"{verbatim(location)}: {self.message}")


class Findings(list[Finding]):
    """Collects them as the work goes on. `details` are the other fields of a `Finding`."""

    def note(self, code: str, message: str, **details: Any) -> None:
        self.append(Finding(code, "note", message, **details))

    def warn(self, code: str, message: str, **details: Any) -> None:
        self.append(Finding(code, "warning", message, **details))


def as_notes(findings: Iterable[Finding]) -> list[str]:
    return [finding.labelled for finding in findings]


def grouped(findings: Mapping[str, Iterable[Finding]]) -> Findings:
    """Each location's findings, with those that many locations share merged into one."""
    groups: dict[tuple[str, str], dict[str, Finding]] = {}
    for location, location_findings in findings.items():
        for finding in location_findings:
            summary = finding.summary or finding.message.removesuffix(".")
            groups.setdefault((finding.code, summary), {})[location] = finding
    merged, is_cut = Findings(), False
    for (code, summary), by_location in groups.items():
        first, *others = by_location.values()
        is_alike = all(other.message == first.message for other in others)
        if is_alike and len(by_location) == len(findings):
            merged.append(first)
        elif len(by_location) <= _MOST_IN_FULL:
            merged += [finding.at(location) for location, finding in by_location.items()]
        else:
            message = f"{summary}, in {len(by_location):,} locations: {listed(by_location, 4)}."
            merged.append(Finding(code, first.severity, message))
            is_cut |= not is_alike
    if is_cut:
        merged.note("grouped", "`counts[NAME].notes` gives a location's dates; run.json has all.")
    return merged
