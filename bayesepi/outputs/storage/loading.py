"""Opens a saved fit of any format. Nothing is pickled, and only format 1 runs a model."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, MissingModelError
from bayesepi.inference.fingerprint import fingerprint, is_same
from bayesepi.inference.member import Member, Pointwise
from bayesepi.inference.posterior import Sampling
from bayesepi.modelling.base import Assignment, Model
from bayesepi.modelling.encoding import MissingModel
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.process import ProcessModel
from bayesepi.modelling.scopes.scope import Axis
from bayesepi.outputs.storage.counts_group import read_saved_counts
from bayesepi.outputs.storage.keys import from_record, posterior_from
from bayesepi.outputs.storage.migrations import edited, read_format_1, restore_model
from bayesepi.outputs.storage.netcdf import read_array, read_json
from bayesepi.outputs.storage.results_group import read_results
from bayesepi.outputs.storage.saving import FORMAT_VERSION
from bayesepi.results.evidence.changes import EarlierRun
from bayesepi.results.predictions.peaks import Peak
from bayesepi.results.predictions.periods import Periods
from bayesepi.results.results import Results, SavedForecast


def load_results(path: str | PathLike[str]) -> Results:
    with _opened(path) as file:
        return read_format_1(file) if file.attrs["bayesepi_format"] == 1 else _read_results(file)


@contextmanager
def saved_forecasts(path: str | PathLike[str]) -> Iterator[EarlierRun]:
    """What a fit said, read a location at a time, since thousands would not fit in memory."""
    with _opened(path) as file:
        if file.attrs["bayesepi_format"] == 1:
            yield EarlierRun.of(read_format_1(file))
            return
        described, counts = read_json(file, "description"), read_saved_counts(file)
        numbers = {name: number for number, name in enumerate(described["locations"])}
        yield EarlierRun(
            counts,
            _model_or_stand_in(described["model"]).name,
            described["locations"],
            lambda name: read_results(file[f"location{numbers[name]}"], counts)[::2],
        )


@contextmanager
def _opened(path: str | PathLike[str]) -> Iterator[Any]:
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Give the path of a saved fit.nc.")
    try:
        with h5netcdf.File(path, "r", phony_dims="access") as file:
            if "bayesepi_format" not in file.attrs:
                raise InputError(f"{path} is not a bayesepi fit. Give the fit.nc of a forecast.")
            if file.attrs["bayesepi_format"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} is in format {file.attrs['bayesepi_format']}, and this release reads "
                    f"up to {FORMAT_VERSION}. Upgrade bayesepi."
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, AttributeError, RuntimeError):
        raise InputError(
            f"{path} is damaged, or is not a bayesepi fit. Copy it again, or run the fit again."
        ) from None


class SavedMember(Member):
    """Answers from the file where it can, and checks someone's own model before it uses it."""

    def __init__(self, record: Any, group: Any, counts: Counts, seed: int) -> None:
        model, locations = _model_or_stand_in(record["model"]), tuple(record["locations"])
        self._fingerprint = np.array(record["fingerprint"])
        self._axes = {
            name: axis and Axis(axis[0], np.array(axis[2]).astype(axis[1]))
            for name, axis in record["parameters"].items()
        }
        saved = {
            title: {name: read_array(variable) for name, variable in child.variables.items()}
            for title, child in (group.groups.items() if group is not None else ())
        }
        parameters = {name: np.atleast_3d(saved["posterior"][name]) for name in self._axes}
        statistics = {k: v for k, v in saved.get("sample_stats", {}).items() if v.ndim == 2}
        posterior = posterior_from(record, parameters, statistics)
        assignment = Assignment(model, locations, record["weight"], record["reason"])
        self._counts = counts
        super().__init__(assignment, posterior, seed, self._checked_problem)
        if "log_likelihood" in saved:
            rows, total = saved["observed_data"], posterior.diagnostics.draws
            phases, r0 = saved["posterior"].get("phase"), saved["posterior"].get("r0")
            self.kept_pointwise = Pointwise(
                rows["date"],
                rows["counts"],
                saved["log_likelihood"]["counts"].reshape(total, -1),
                None if r0 is None else r0.reshape(total, -1),
                None if phases is None else Axis("phase", phases),
            )

    def _checked_problem(self) -> Problem:
        model = self.assignment.model
        problem = model.problem(self._counts.only(*self.assignment.locations))
        # A built-in model is vouched for by the version of its definition.
        if not model.is_built_in and not (
            problem.trace.parameters.keys() == self._axes.keys()
            and is_same(fingerprint(problem), self._fingerprint)
        ):
            raise MissingModelError(edited(model.name))
        return problem

    def linked_log_likelihood(self, location: str | None = None) -> np.ndarray | float:
        model, series = self.assignment.model, self._counts[self.assignment.locations[0]]
        is_joint = self._counts.streams or (
            isinstance(model, ProcessModel) and model.companions(series)
        )
        return super().linked_log_likelihood(location) if is_joint else 0.0

    def axes(self) -> dict[str, Axis | None]:
        return self._axes

    def fingerprint(self) -> np.ndarray:
        return self._fingerprint


def _model_or_stand_in(record: Any) -> Model:
    try:
        return restore_model(record)
    except InputError as error:
        return MissingModel(record=record, reason=str(error))


def _read_results(file: Any) -> Results:
    described, counts = read_json(file, "description"), read_saved_counts(file)
    sampling = from_record(Sampling, described)
    members: list[Member] = [
        SavedMember(record, file.groups.get(f"member{number}"), counts, sampling.seed)
        for number, record in enumerate(described["members"])
    ]
    model, summaries, fitted, forecasts = _model_or_stand_in(described["model"]), {}, {}, {}
    for number, name in enumerate(described["locations"]):
        summaries[name], fitted[name], forecasts[name] = read_results(
            file[f"location{number}"], counts
        )
    forecast = SavedForecast(from_record(Periods, described), forecasts)
    results = Results(
        model, counts, sampling, members, described["failures"], summaries, fitted, forecast
    )
    # The first files of format 2 have no totals or peaks.
    results.totals = {name: tuple(parts) for name, parts in described.get("totals", {}).items()}
    peaks = described.get("peaks", {})
    results.known_peaks = {name: peak and from_record(Peak, peak) for name, peak in peaks.items()}
    return results
