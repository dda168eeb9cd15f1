"""Writes a fit as one NetCDF file, in the latest format. docs/outputs.md gives the layout."""

from collections.abc import Callable
from dataclasses import asdict
from importlib.metadata import version
from os import PathLike
from typing import Any

import h5netcdf
import numpy as np

from bayesepi.forecasting.outlook import Outlook, Periods
from bayesepi.forecasting.results import Results
from bayesepi.inference.inference_data import sampled_groups
from bayesepi.inference.member import Member
from bayesepi.modelling.encoding import encode
from bayesepi.storage.counts_group import write_counts
from bayesepi.storage.netcdf import write_array, write_json
from bayesepi.storage.results_group import write_results

FORMAT_VERSION = 2
# With more locations than this, large arrays of results are kept to seven significant figures.
_MOST_EXACT = 10


def save_results(
    path: str | PathLike[str], results: Results, periods: Periods, outlook: Callable[[str], Outlook]
) -> None:
    """`outlook` gives each location's forecast for `periods`. One is in memory at a time."""
    precision = np.float64 if len(results.locations) <= _MOST_EXACT else np.float32
    for location in results.locations:
        results.headline_peak(location)
    description = {
        "model": encode(results.model),
        **asdict(results.sampling),
        **asdict(periods),
        "members": [_describe(member) for member in results.members],
        "locations": results.locations,
        "failures": results.failures,
        "totals": results.totals,
        "peaks": {name: peak and asdict(peak) for name, peak in results.known_peaks.items()},
    }
    with h5netcdf.File(path, "w") as file:
        file.attrs.update(
            {"bayesepi_format": FORMAT_VERSION, "bayesepi_version": version("bayesepi")}
        )
        write_json(file, "description", description)
        write_counts(file, results.counts)
        for number, member in enumerate(results.members):
            if member.posterior.parameters or member.assignment.model.has_likelihood:
                _write_member(file.create_group(f"member{number}"), member, precision)
        for number, findings in enumerate(results.all_findings()):
            found = findings, results.fitted(findings.location), outlook(findings.location)
            write_results(file.create_group(f"location{number}"), *found, precision)


def _describe(member: Member) -> dict[str, Any]:
    assignment = member.assignment
    return {
        "model": encode(assignment.model),
        "locations": assignment.locations,
        "weight": assignment.weight,
        "reason": assignment.reason,
        "parameters": {
            name: axis
            and [axis.name, np.asarray(axis.labels).dtype.str, [str(x) for x in axis.labels]]
            for name, axis in member.axes().items()
        },
        "fingerprint": member.fingerprint().tolist(),
        **member.posterior.verdict(),
    }


def _write_member(parent: Any, member: Member, precision: type) -> None:
    for title, dataset in sampled_groups(member).items():
        group = parent.create_group(title)
        for name, variable in dataset.variables.items():
            values = (
                variable.values.astype(precision)
                if (title, name) == ("log_likelihood", "counts")
                else variable.values
            )
            # Draws are as good as random, so compressing them would only cost time.
            write_array(group, str(name), list(map(str, variable.dims)), values, compress=False)
        if labels := [str(name) for name in dataset.coords if name not in dataset.dims]:
            group.attrs["coordinates"] = " ".join(labels)
