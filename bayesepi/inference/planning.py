"""Binds a model to counts, so that whatever can refuse them does so before any sampling."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from bayesepi.counts.population import check_population
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError
from bayesepi.modelling.base import Assignment, Model
from bayesepi.modelling.describing.results import Scenario
from bayesepi.modelling.problem import Problem


@dataclass(frozen=True)
class Plan:
    """The problems to sample, and why any location has none."""

    counts: Counts
    model: Model
    work: list[tuple[Assignment, Problem]]
    failures: dict[str, str]

    def check_scenario(self, scenario: Scenario) -> None:
        self.model.check_scenario(scenario)
        for _, problem in self.work:
            problem.check_scenario(scenario)

    @property
    def prior_names(self) -> set[str]:
        return {name for _, problem in self.work for name in problem.full_trace.prior_names}


def prepare(counts: Counts, model: Model, offered: Mapping[str, Any] | None = None) -> Plan:
    """Raises if nothing can be fitted. The model takes those `offered` priors that it has."""
    failures: dict[str, str] = {}
    for location in counts.locations:
        try:
            check_population(counts[location].for_fitting())
        except InputError as error:
            failures[location] = str(error)
    usable, work = [name for name in counts.locations if name not in failures], []
    for assignment in model.plan(counts.only(*usable)) if usable else []:
        if not (assignment.model.predicts_past or model.blends):
            name = assignment.model.name
            raise InputError(f"{name} is only a member of auto. Use `model='auto'`.")
        try:
            problem = _bind(assignment.model, counts.only(*assignment.locations), offered or {})
            work.append((replace(assignment, model=problem.model), problem))
        except InputError as error:
            failures |= dict.fromkeys(assignment.locations, str(error))
    if len(failures) == len(counts.locations):
        raise InputError(next(reversed(failures.values()), "There are no counts to fit."))
    work = [item for item in work if not set(item[0].locations) <= failures.keys()]
    plan = Plan(counts, model, work, failures)
    if offered:
        return replace(plan, model=_with_known_priors(model, offered, plan.prior_names))
    return plan


def _with_known_priors(model: Model, offered: Mapping[str, Any], names: Any) -> Model:
    return model.with_priors(**{name: prior for name, prior in offered.items() if name in names})


def _bind(model: Model, counts: Counts, offered: Mapping[str, Any]) -> Problem:
    problem = (model.with_priors(**offered) if offered else model).problem(counts)
    if offered:  # Priors that the model does not use are dropped; its traces stay valid.
        problem.model = _with_known_priors(model, offered, problem.full_trace.prior_names)
    problem.check()
    return problem
