"""Works out every location's results, a batch at a time, on as many cores as there are."""

from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from operator import call
from typing import NamedTuple

from bayesepi.inference.monitoring import Tally, cores
from bayesepi.inference.parallel.pools import (
    Workers,
    in_order,
    on_dask,
    on_processes,
    on_threads,
    threaded,
)
from bayesepi.results.predictions.outlook import Outlook, Periods
from bayesepi.results.predictions.peaks import Peak
from bayesepi.results.predictions.predicting import FittedValues
from bayesepi.results.results import Results
from bayesepi.results.summaries.summaries import Findings

# With fewer locations, starting a process or sending it the fit costs more than it saves.
MANY_LOCATIONS = 24
_LARGEST_BATCH = 16


class _Worked(NamedTuple):
    findings: Findings
    fitted: FittedValues
    peak: Peak | None
    outlook: Outlook


def _work_out(shared: tuple[Results, Periods], names: list[str]) -> dict[str, _Worked]:
    results, periods = shared
    return {
        name: _Worked(
            results.findings(name),
            results.fitted(name),
            results.headline_peak(name),
            results.future(name, periods),
        )
        for name in names
    }


def _work_out_elsewhere(shared: tuple[Results, Periods], names: list[str]) -> dict[str, _Worked]:
    """On a copy of the fit, which has no need to keep what it finds."""
    found = _work_out(shared, names)
    for name in names:
        del shared[0].known_findings[name], shared[0].known_fitted[name]
    return found


def _work_ahead(results: Results, location: str, jobs: int) -> None:
    """A lone location's results do not wait for each other, and so can have a core each."""
    parts = results.findings, results.headline_peak, results.fitted
    tasks: list[Callable[[], object]] = [partial(part, location) for part in parts]
    tasks += [one.keep_pointwise for one in results.members if one.assignment.model.has_likelihood]
    list(threaded(call, tasks, jobs))


def in_batches(
    results: Results,
    periods: Periods,
    stage: str,
    scheduler: str | None = None,
    may_spawn: bool = False,
) -> Generator[dict[str, Outlook], None, None]:
    """The forecasts, in order of location. All else that is found is left in `results`.

    Only a program of our own `may_spawn`, since a new process imports its main module again.
    """
    names, shared, jobs = results.locations, (results, periods), cores(results.jobs)
    size = min(len(names) // (8 * jobs) + 1, _LARGEST_BATCH)
    batches = [names[first : first + size] for first in range(0, len(names), size)]
    can_travel = len(names) >= MANY_LOCATIONS and all(
        member.assignment.model.is_built_in for member in results.members
    )
    workers: Workers
    if can_travel and scheduler:
        workers = on_dask(_work_out_elsewhere, shared, scheduler)
    elif can_travel and may_spawn and jobs > 1:
        workers = on_processes(_work_out_elsewhere, shared, jobs)
    else:
        workers = on_threads(_work_out, shared, jobs)
    tally = Tally(stage, len(names))
    if len(names) == 1 and jobs > 1:
        _work_ahead(results, names[0], jobs)
    with closing(in_order(workers, batches, lambda batch: _work_out(shared, batch))) as found:
        for batch in found:
            for name, worked in batch.items():
                results.known_findings[name] = worked.findings
                results.known_fitted[name] = worked.fitted
                if results.model.blends:
                    results.known_peaks[name] = worked.peak
                tally.finish(name)
            yield {name: worked.outlook for name, worked in batch.items()}
