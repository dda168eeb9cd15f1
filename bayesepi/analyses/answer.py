"""What the answers to the other questions share: tables, findings, a plot, a report and draws."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesepi.api.locations import choose_location
from bayesepi.errors import InputError
from bayesepi.files import writing_file
from bayesepi.findings import RECORD_KEYS, Finding, Findings, as_notes
from bayesepi.inference.member import SUMMARY_DRAWS
from bayesepi.inference.posterior import Sampling
from bayesepi.inference.sampling import sample
from bayesepi.modelling.scopes.scope import Axis, DrawScope
from bayesepi.modelling.small import SmallProblem
from bayesepi.outputs.report.pages.sheet import Sheet, sheet_page
from bayesepi.outputs.report.parts.elements import pairs, render_fragment
from bayesepi.results.predictions.quantiles import interval

if TYPE_CHECKING:
    import pymc
    from matplotlib.axes import Axes

# The location of a result that pools the others.
ALL = "all"
ENDS = {"lower": 0.025, "median": 0.5, "upper": 0.975}


class Sampled:
    """A small problem with its posterior. `scope` has run it over enough draws for a summary."""

    def __init__(self, problem: SmallProblem, sampling: Sampling) -> None:
        problem.check()
        self.problem, self.sampling, self.posterior = problem, sampling, sample(problem, sampling)
        self.scope = self._run(self.posterior.spaced(SUMMARY_DRAWS), SUMMARY_DRAWS)

    def _run(self, given: dict[str, np.ndarray], count: int) -> DrawScope:
        scope = self.problem.scope(given, count, self.sampling.seed)
        with np.errstate(all="ignore"):
            self.problem.derive(scope, self.problem.define(scope))
        return scope

    def __getitem__(self, name: str) -> np.ndarray:
        """Draws of a result or a parameter, as (draws, size)."""
        return _quantities(self.scope)[name][0]

    def findings(self) -> Findings:
        findings = Findings()
        if self.posterior.note:
            findings.note("sampler", self.posterior.note)
        for doubt in self.posterior.diagnostics.doubts:
            findings.warn("not-converged", f"Do not rely on this fit: {doubt}. Try more `draws=`.")
        return findings

    def build(self) -> "pymc.Model":
        return self.problem.build()

    def idata(self) -> Any:
        from bayesepi.results import inference_data as layout

        chains, total = self.sampling.chains, self.posterior.diagnostics.draws
        scope = self._run(self.posterior.spaced(total), total)
        likelihoods = {
            name: (np.broadcast_to(scope.log_likelihood(name), (total, len(seen))), rows)
            for name, (_, seen, _) in scope.observations.items()
            for rows in [Axis(f"{name}_row", np.arange(len(seen)))]
        }
        groups = {
            "posterior": layout.labelled(_quantities(scope), chains),
            "prior": layout.labelled(_quantities(self._run({}, layout.PRIOR_DRAWS)), 1),
            "sample_stats": layout.statistics_of(self.posterior, chains),
            "log_prior": layout.log_priors(scope, scope.values, chains),
            "log_likelihood": layout.labelled(likelihoods, chains),
        }
        return layout.for_arviz(groups, {"model": self.problem.model.name})


def _quantities(scope: DrawScope) -> dict[str, tuple[np.ndarray, Axis | None]]:
    """Every parameter and result, with a row for each draw even where it is held fixed."""
    named: dict[str, Any] = {
        k: (scope.inputs[k].flat[0], None) for k in scope.priors if k in scope.inputs
    }
    named |= {name: (draws, scope.parameters[name].axis) for name, draws in scope.values.items()}
    named |= {name: (draws, (*axes, None)[0]) for name, (draws, axes) in scope.derived.items()}
    return {
        name: (np.zeros((scope.count, 1)) + draws, axis) for name, (draws, axis) in named.items()
    }


def ends(draws: np.ndarray) -> dict[str, Any]:
    """The median and 95% interval, over the first axis."""
    return dict(zip(ENDS, np.quantile(draws, list(ENDS.values()), axis=0), strict=True))


def estimates(location: str, draws: Mapping[str, np.ndarray]) -> list[dict[str, Any]]:
    """Rows of a summary."""
    return [{"location": location, "parameter": k, **interval(v)} for k, v in draws.items()]


def at(location: str, name: str, findings: Iterable[Finding], is_many: bool) -> list[Finding]:
    """Findings of one location, which say its `name` where there are others."""
    return [replace(one.at(name) if is_many else one, location=location) for one in findings]


class Answer:
    """The result of `alerts`, `season`, `severity`, `offspring`, `end` or `variants`.

    Printing it gives the answer in plain sentences.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame
    sheet : Sheet
        What its report says.
    models : mapping
        By location, what can give its PyMC model and its draws.

    Attributes
    ----------
    tables : dict of str to pandas.DataFrame
        By the name of the file that the command writes, the main one first.
    """

    def __init__(
        self, tables: Mapping[str, pd.DataFrame], sheet: Sheet, models: Mapping[str, Any]
    ) -> None:
        self.tables, self._sheet, self._models = dict(tables), sheet, models

    def summary(self) -> pd.DataFrame:
        """The main table."""
        return next(iter(self.tables.values())).copy()

    def findings(self) -> pd.DataFrame:
        """All that was assumed (`severity` 'note'), or that may make it wrong ('warning')."""
        rows = [
            {"location": one.location or ALL, **one.record(), "remedy": one.remedy.replace("`", "")}
            for one in self._sheet.findings
        ]
        return pd.DataFrame(rows, columns=["location", *RECORD_KEYS])

    @property
    def notes(self) -> list[str]:
        """The same, as sentences."""
        return as_notes(self._sheet.findings)

    def _model(self, location: str | None) -> Any:
        if ALL in self._models and (location is None or len(self._models) == 1):
            return self._models[ALL]
        return self._models[choose_location(location, list(self._models))]

    def build(self, location: str | None = None) -> "pymc.Model":
        """The plain PyMC model, to inspect, extend or sample yourself.

        Parameters
        ----------
        location : str, optional
            Needed where each of several has a model of its own.
        """
        return self._model(location).build()

    def to_idata(self, location: str | None = None) -> Any:
        """The draws, for ArviZ.

        Parameters
        ----------
        location : str, optional
            Needed where each of several has a model of its own.
        """
        return self._model(location).idata()

    @property
    def idata(self) -> Any:
        """The draws, for ArviZ: `to_idata()`."""
        return self.to_idata()

    def plot(self, ax: "Axes | None" = None, location: str | None = None) -> "Axes":
        """Draw the report's main chart.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        location : str, optional
            By default, the chart that the report opens with.
        """
        from bayesepi.outputs.chart_plots import plot_chart

        sections = {ALL: self._sheet.lead} | self._sheet.locations
        chosen = sections[choose_location(location, list(sections))] if location else None
        if (chart := (chosen or self._sheet.lead).chart) is None:
            raise InputError("That has no chart. Pass location=, one of those in the summary.")
        return plot_chart(chart, ax)

    def report(self, path: str | PathLike[str]) -> None:
        """Write an HTML page that stands alone.

        Parameters
        ----------
        path : str or path
        """
        page = sheet_page(self._sheet, None)
        with writing_file(path) as scratch:
            scratch.write_text(page, encoding="utf-8")

    def __repr__(self) -> str:
        lines = self._sheet.lead.lines + self._sheet.doubts()
        return "\n".join(f"{heading}: {sentences}" for heading, sentences in lines)

    def _repr_html_(self) -> str:
        return render_fragment([pairs(self._sheet.lead.lines + self._sheet.doubts())])


def table_of(run: Answer | str | PathLike[str], name: str) -> pd.DataFrame:
    """One table of an earlier answer, or of the folder that its command wrote."""
    if isinstance(run, Answer):
        return run.tables[name]
    path = Path(run, f"{name}.csv") if Path(run).is_dir() else run
    return pd.read_csv(path, converters={"location": str})


def sheet_of(answer: Answer) -> Sheet:
    """For the packages above this one. It is not for users."""
    return answer._sheet
