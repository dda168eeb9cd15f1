"""What a hub accepts, from its tasks.json, and whether a table keeps to that."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.errors import InputError, listed

OUTPUT_COLUMNS = ["output_type", "output_type_id", "value"]


def _values(rule: Mapping[str, Any] | None, *keys: str) -> list[Any]:
    return [value for key in keys for value in (rule or {}).get(key) or []]


@dataclass(frozen=True)
class Target:
    """One target of a round. `ids` has the rule for each task id, and `outputs` for each type."""

    name: str
    column: str | None
    ids: Mapping[str, Any]
    outputs: Mapping[str, Any]
    metadata: Mapping[str, Any]

    @property
    def units(self) -> str:
        return str(self.metadata["target_units"])

    def allowed(self, task_id: str) -> list[Any]:
        return _values(self.ids.get(task_id), "required", "optional")

    def required(self, task_id: str) -> list[Any]:
        return _values(self.ids.get(task_id), "required")

    def output_ids(self, output: str) -> list[Any]:
        return _values(self.outputs.get(output, {}).get("output_type_id"), "required", "optional")

    def is_required(self, output: str) -> bool:
        rule = self.outputs[output]
        # Before version 4 of the schema, this was said in one of two other ways.
        before = rule.get("output_type_id_params", {}).get("is_required")
        before = before or bool(_values(rule.get("output_type_id"), "required"))
        return bool(rule.get("is_required", before))

    @property
    def sampling(self) -> Mapping[str, Any]:
        # Version 2 of the schema lists the samples' ids instead.
        count = len(self.output_ids("sample")) or 100
        listed_ids = {
            "min_samples_per_task": count,
            "max_samples_per_task": count,
            "type": "integer",
        }
        return self.outputs["sample"].get("output_type_id_params", listed_ids)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Round:
    """Rounds that share their rules. The task id `column` holds each one's date."""

    column: str
    targets: list[Target]

    @property
    def dates(self) -> list[str]:
        return sorted({day for target in self.targets for day in target.allowed(self.column)})

    @property
    def task_ids(self) -> list[str]:
        return list(dict.fromkeys(name for target in self.targets for name in target.ids))


def _targets(task: Mapping[str, Any]) -> Iterator[Target]:
    for metadata in task["target_metadata"]:
        column, name = next(
            iter((metadata["target_keys"] or {None: metadata["target_id"]}).items())
        )
        yield Target(name, column, dict(task["task_ids"]), dict(task["output_type"]), metadata)


def read_rounds(path: str | PathLike[str]) -> list[Round]:
    fix = "Give the hub's hub-config/tasks.json."
    try:
        rounds = [
            Round(entry["round_id"], [t for task in entry["model_tasks"] for t in _targets(task)])
            for entry in json.loads(Path(path).read_text(encoding="utf-8-sig"))["rounds"]
            if entry["round_id_from_variable"]
        ]
        if any(rules.dates for rules in rounds):
            return rounds
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}). {fix}") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is not a hub's list of tasks. {fix}") from None
    raise InputError(f"{path} has no rounds that are named by their date. {fix}")


def _output_faults(rows: pd.DataFrame, target: Target, output: str) -> Iterator[str]:
    rule, values = target.outputs[output]["value"], rows["value"].to_numpy(float)
    tasks = rows.groupby(list(target.ids), dropna=False, sort=False)
    if not np.all(
        (values >= rule.get("minimum", -np.inf)) & (values <= rule.get("maximum", np.inf))
    ):
        yield "a value is out of range"
    if rule["type"] == "integer" and (values % 1).any():
        yield "a value is not a whole number"
    if output == "sample":
        limits = target.sampling["min_samples_per_task"], target.sampling["max_samples_per_task"]
        if not tasks.size().between(*limits).all():
            yield "a task has the wrong number of samples"
        if rows["output_type_id"].astype(str).str.len().max() > target.sampling.get(
            "max_length", 99
        ):
            yield "a sample's id is too long"
    elif output not in ("mean", "median") and not all(
        set(ids) == set(target.output_ids(output)) for _, ids in tasks["output_type_id"]
    ):
        yield "a task has the wrong output ids"
    if output == "quantile" and (tasks["value"].diff() < 0).any():
        yield "the quantiles cross"
    if output == "pmf" and not np.allclose(tasks["value"].sum(), 1, rtol=0, atol=1e-9):
        yield "the chances do not add up to 1"


def _target_faults(rows: pd.DataFrame, target: Target) -> Iterator[str]:
    for name in target.ids:
        ids, allowed = rows[name], target.allowed(name)
        wrong = ids[~ids.isin(allowed)] if allowed else ids.dropna()
        if len(wrong):
            yield f"{name} cannot be {listed(wrong.unique())}"
    needed = {name: target.required(name) for name in target.ids if name != target.column}
    needed = {name: values for name, values in needed.items() if values}
    for output in target.outputs:
        output_rows = rows[rows["output_type"] == output]
        if len(output_rows) and needed:
            lacking = set(product(*needed.values())) - set(
                map(tuple, output_rows[list(needed)].to_numpy())
            )
            if lacking:
                yield f"it needs {listed(needed)} of {listed(sorted(lacking, key=str), 3)}"
        if len(output_rows):
            yield from _output_faults(output_rows, target, output)
        elif target.is_required(output):
            yield f"it needs the output type {output}"
    if unknown := set(rows["output_type"]) - target.outputs.keys():
        yield f"it takes no {listed(unknown)}"


def faults(table: pd.DataFrame, rules: Round) -> list[str]:
    """Each way in which the hub would refuse the table."""
    messages = ["Some rows are repeated."] * bool(table.drop(columns="value").duplicated().any())
    for target in rules.targets:
        rows = table[table[target.column] == target.name] if target.column else table
        if len(rows):
            messages += [f"For {target.name!r}, {fault}." for fault in _target_faults(rows, target)]
        elif target.name in target.required(target.column or ""):
            messages.append(f"The target {target.name!r} is required.")
    return messages
