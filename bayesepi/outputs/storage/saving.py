"""Writes a fit as one NetCDF file, in the latest format. docs/outputs.md gives the layout."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from bayesepi.inference.member import Member
from bayesepi.inference.monitoring import cores
from bayesepi.inference.parallel.pools import threaded
from bayesepi.modelling.encoding import encode
from bayesepi.outputs.storage.counts_group import write_counts
from bayesepi.outputs.storage.keys import posterior_record, to_record
from bayesepi.outputs.storage.netcdf import Group, new_file, write_array, write_json
from bayesepi.outputs.storage.results_group import write_results
from bayesepi.results.batches import in_batches
from bayesepi.results.inference_data import sampled_groups
from bayesepi.results.predictions.periods import Periods
from bayesepi.results.predictions.predictions import Predictions
from bayesepi.results.results import Results

FORMAT_VERSION = 3
# With more locations than this, large arrays are saved in single precision, to halve their size.
_MOST_EXACT = 10


def save_results(path: str | PathLike[str], results: Results, periods: Periods) -> None:
    batches = in_batches(results, periods, "Saving the fit")
    with saving(path, results, periods) as save, closing(batches):
        for forecasts in batches:
            for location, forecast in forecasts.items():
                save(location, forecast)


@contextmanager
def saving(
    path: str | PathLike[str], results: Results, periods: Periods
) -> Iterator[Callable[[str, Predictions], None]]:
    """Gives the function to call with each location and its forecast for `periods`."""
    precision = np.float64 if len(results.locations) <= _MOST_EXACT else np.float32
    numbers = {location: number for number, location in enumerate(results.locations)}
    with new_file(path) as file:

        def save(location: str, forecast: Predictions) -> None:
            contents = results.summary(location), results.fitted(location), forecast
            write_results(file.create_group(f"location{numbers[location]}"), *contents, precision)

        yield save
        file.attrs.update(
            {"bayesepi_format": FORMAT_VERSION, "bayesepi_version": version("bayesepi")}
        )
        description = {
            "model": encode(results.model),
            **to_record(results.sampling),
            **to_record(periods),
            "members": [_describe(member) for member in results.members],
            "locations": results.locations,
            "failures": results.failures,
            "totals": results.totals,
            "peaks": {
                name: results.known_peaks[name]
                for name in results.locations
                if name in results.known_peaks
            },
        }
        write_json(file, "description", description)
        write_counts(file, results.counts)
        sampled = {
            f"member{number}": member
            for number, member in enumerate(results.members)
            if member.posterior.parameters or member.assignment.model.has_likelihood
        }
        members, jobs = list(sampled.values()), cores(results.jobs)
        laid_out = threaded(
            lambda m: sampled_groups(m, results.chains_of(m), results.borrowed_r0(m)), members, jobs
        )
        with closing(laid_out) as datasets:
            for name, groups in zip(sampled, datasets, strict=True):
                _write_member(file.create_group(name), groups, precision)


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
        **posterior_record(member.posterior),
    }


def _write_member(parent: Group, groups: dict[str, xr.Dataset], precision: type) -> None:
    for title, dataset in groups.items():
        group = parent.create_group(title)
        for name in sorted(dataset.variables, key=lambda name: name not in dataset.dims):
            variable = dataset.variables[name]
            values = (
                variable.values.astype(precision)
                if (title, name) == ("log_likelihood", "counts")
                else variable.values
            )
            # Draws are as good as random, so compressing them would only cost time.
            write_array(group, str(name), list(map(str, variable.dims)), values, compress=False)
