"""What run.json says of a run."""

import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from bayesepi.cli.terminal import command_line

if TYPE_CHECKING:
    from bayesepi.api.fit import Fit
    from bayesepi.outputs.report.place import Place

_LIBRARIES = ("bayesepi", "pymc", "pytensor", "nutpie", "numba", "arviz", "numpy", "pandas")


def provenance() -> dict[str, Any]:
    versions = {name: version(name) for name in _LIBRARIES}
    return {"versions": {"python": platform.python_version()} | versions, "command": command_line()}


def location_records(*fits: "Fit", places: "Mapping[str, Place] | None" = None) -> dict[str, Any]:
    """Each location's verdict; across several fits, that of the worst. `places` are a report's."""
    from bayesepi.api.fit import results_of

    order, records = ["ok", "unreliable", "failed"], dict[str, Any]()
    for fit in fits:
        results = results_of(fit)
        for row in json.loads(fit.diagnostics.to_json(orient="records")):
            name = row.pop("location")
            row["divergences"] = row["divergences"] and int(row["divergences"])
            row["r0_doubt"] = "This location was not fitted."
            findings = (
                places[name].findings if places and name in places else results.findings(name)
            )
            row["findings"] = [finding.record() for finding in findings]
            if name in results.members_of:
                row["members"] = results.weights_at(name)
                for record, member in zip(row["members"], results.members_of[name], strict=True):
                    record["sampler"] = (
                        member.posterior.sampler if member.posterior.parameters else None
                    )
                summary = results.summary(name)
                row |= {
                    "r0_definition": summary.interpretation.r0_definition,
                    "r0_doubt": str(summary.interpretation.r0_doubt or ""),
                    "misfit": str(summary.interpretation.misfit or ""),
                    "rt_date": str(summary.last_informed),
                    "rt_dated_by": summary.interpretation.rt_dated_by,
                    "basis": results.basis(name),
                    "notes": fit.notes(name),
                }
            if name not in records or order.index(row["status"]) > order.index(
                records[name]["status"]
            ):
                records[name] = row
    return records
