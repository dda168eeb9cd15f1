"""One location's results in a saved fit."""

from dataclasses import asdict
from typing import Any

import numpy as np

from bayesepi.outputs.storage.netcdf import (
    Group,
    decode_table,
    encode_table,
    read_array,
    read_json,
    write_array,
    write_json,
)
from bayesepi.results.predictions.outlook import Outlook
from bayesepi.results.predictions.predicting import FittedValues
from bayesepi.results.predictions.quantiles import Quantiles
from bayesepi.results.summaries.summaries import Findings, Interpretation


def write_results(
    group: Group, findings: Findings, fitted: FittedValues, outlook: Outlook, precision: type
) -> None:
    """`precision` is for the large arrays. The summary and the forecast counts are always exact."""

    def write(name: str, dims: list[str], values: Any) -> None:
        write_array(group, name, dims, np.asarray(values, dtype=precision))

    def write_quantiles(name: str, each: list[Quantiles], across: str, level: str) -> None:
        write_array(group, f"{name}_date", [f"{name}_date"], each[0].dates)
        if level not in group.dimensions:
            write_array(group, level, [level], each[0].levels)
        write(name, [across, f"{name}_date", level], [one.values for one in each])

    words = {
        "location": findings.location,
        "summary": encode_table(findings.summary),
        "priors": encode_table(findings.priors),
        "reading": asdict(findings.reading),
        "notes": findings.notes,
        "last_informed": str(findings.last_informed),
        "states": list(findings.states),
        "fitted": list(fitted.quantiles),
        "derived": [{k: v.shape for k, v in each.items()} for each in findings.derived],
        "is_stock": outlook.is_stock,
        "opening": float(np.ravel(outlook.opening)[0]),
        "days": outlook.days.tolist(),
    }
    write_json(group, "description", words)
    write_quantiles("rt", [findings.rt], "rt_series", "quantile")
    write_quantiles("fitted", list(fitted.quantiles.values()), "fitted_series", "quantile")
    if findings.states:
        write_quantiles("states", list(findings.states.values()), "state", "band")
    write_array(group, "checks", ["check", "fitted_date"], [fitted.observed, fitted.pit])
    flat = [draws.ravel() for each in findings.derived for draws in each.values()]
    write("derived", ["derived_value"], np.concatenate(flat))
    write_array(group, "date", ["date"], outlook.dates)
    write_array(group, "forecast", ["draw", "date"], outlook.pick("counts", None))
    if np.ptp(outlook.opening):  # Where reports are still to come, the total so far is uncertain.
        write_array(group, "opening", ["draw"], np.ravel(outlook.opening))
    write("expected", ["draw", "date"], outlook.pick("expected", None))


def read_results(group: Any) -> tuple[Findings, FittedValues, Outlook]:
    words = read_json(group, "description")
    arrays = {name: read_array(variable) for name, variable in group.variables.items()}

    def quantiles(name: str, level: str) -> list[Quantiles]:
        dates, levels = arrays[f"{name}_date"], tuple(arrays[level].tolist())
        return [Quantiles(dates, levels, values) for values in arrays[name]]

    shapes = [shape for each in words["derived"] for shape in each.values()]
    pieces = iter(np.split(arrays["derived"], np.cumsum(np.prod(shapes, axis=1))))
    states = quantiles("states", "band") if words["states"] else []
    findings = Findings(
        words["location"],
        decode_table(words["summary"]),
        decode_table(words["priors"]),
        quantiles("rt", "quantile")[0],
        np.datetime64(words["last_informed"]),
        dict(zip(words["states"], states, strict=True)),
        [
            {k: next(pieces).reshape(shape) for k, shape in each.items()}
            for each in words["derived"]
        ],
        Interpretation(**words["reading"]),
        words["notes"],
    )
    keys = [(kind, target) for kind, target in words["fitted"]]
    fitted = FittedValues(
        dict(zip(keys, quantiles("fitted", "quantile"), strict=True)), *arrays["checks"]
    )
    paths = {"counts": arrays["forecast"], "expected": arrays["expected"]}
    days = np.array(words["days"])
    opening = arrays["opening"][:, None] if "opening" in arrays else words["opening"]
    return findings, fitted, Outlook(arrays["date"], days, words["is_stock"], paths.copy, opening)
