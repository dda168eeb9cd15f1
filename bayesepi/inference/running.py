"""Samples every problem of a plan: here or on a cluster, resuming from any checkpoints."""

import logging
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from os import PathLike

from bayesepi.errors import FitError, InputError
from bayesepi.inference.checkpoints import Checkpoints, read_checkpoint, write_checkpoint
from bayesepi.inference.member import Member
from bayesepi.inference.monitoring import Tally
from bayesepi.inference.parallel.cluster import NoWorkersError, on_cluster
from bayesepi.inference.parallel.workers import Outcome, sample_on_threads
from bayesepi.inference.planning import Plan
from bayesepi.inference.posterior import Sampling
from bayesepi.inference.sampling import sample
from bayesepi.modelling.problem import Problem

log = logging.getLogger("bayesepi")


def run_plan(
    plan: Plan,
    sampling: Sampling,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | PathLike[str] | None = None,
) -> tuple[list[Member], dict[str, str]]:
    """The members that were sampled, and why each of the other locations failed."""
    if jobs is not None and jobs < 1:
        raise InputError(f"`jobs=` must be 1 or more, not {jobs}.")
    if checkpoints is not None and not isinstance(checkpoints, Checkpoints):
        checkpoints = Checkpoints(checkpoints)
    problems = [problem for _, problem in plan.work]
    outcomes = _sample_all(problems, sampling, jobs, scheduler, checkpoints)
    members, failures = [], dict(plan.failures)
    for key, (assignment, problem) in enumerate(plan.work):
        outcome = outcomes[key]
        if isinstance(outcome, FitError):
            failures |= dict.fromkeys(assignment.locations, f"{problem.model.name}: {outcome}")
        else:
            members.append(Member.of(assignment, outcome, sampling.seed, problem))
    if len(failures) == len(plan.counts.locations):
        raise FitError(next(reversed(failures.values())))
    for note in dict.fromkeys(member.posterior.note for member in members if member.posterior.note):
        log.warning("%s", note)
    if plan.model.is_stacked:
        for ensemble in by_location(members, plan.counts.locations, failures).values():
            stack_members(ensemble)
    return members, failures


def by_location(
    members: list[Member], locations: list[str], failures: Mapping[str, str]
) -> dict[str, list[Member]]:
    """The members of each location that did not fail."""
    grouped: dict[str, list[Member]] = {name: [] for name in locations}
    for member in members:
        for name in member.assignment.locations:
            grouped[name].append(member)
    return {name: grouped[name] for name in locations if name not in failures}


def _sample_all(
    problems: list[Problem],
    sampling: Sampling,
    jobs: int | None,
    scheduler: str | None,
    checkpoints: Checkpoints | None,
) -> dict[int, Outcome]:
    # A model with no parameters needs neither a worker nor a checkpoint.
    outcomes: dict[int, Outcome] = {
        key: sample(problem, sampling)
        for key, problem in enumerate(problems)
        if not problem.trace.parameters
    }
    waiting = {key: problem for key, problem in enumerate(problems) if key not in outcomes}
    total, paths = len(waiting), {}
    if checkpoints is not None:
        paths = {key: checkpoints.path(problem, sampling) for key, problem in waiting.items()}
    for key, path in paths.items():
        if stored := read_checkpoint(path):
            outcomes[key] = stored
            del waiting[key]
    if len(waiting) < total:
        log.warning("Resuming: %d of %d fits were already done.", total - len(waiting), total)
    tally = Tally("Sampling", total, total - len(waiting))
    running = (
        on_cluster(waiting, sampling, scheduler)
        if scheduler
        else sample_on_threads(waiting, sampling, jobs, tally.advance)
    )
    with closing(running):
        for key, outcome in running:
            outcomes[key] = outcome
            if paths and not isinstance(outcome, FitError):
                write_checkpoint(paths[key], outcome)
            if checkpoints is not None and isinstance(outcome, NoWorkersError):
                checkpoints.is_unfinished = True
            tally.finish(key)
    return outcomes


def stack_members(members: list[Member]) -> None:
    """Gives one location's members their stacking weights, in place."""
    from bayesepi.inference.loo import psis_loo, stacking_weights

    for member in (member for member in members if not member.saves_pointwise):
        raise InputError(
            f"{member.name} pools its locations, so it cannot have a weight for each. Give the "
            "weights, or fit it with pool=False."
        )
    weights = stacking_weights(
        {str(number): psis_loo(member) for number, member in enumerate(members)}
    )
    for number, member in enumerate(members):
        member.assignment = replace(
            member.assignment, weight=weights[str(number)], reason="stacked by LOO"
        )
