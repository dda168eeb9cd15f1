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
from bayesepi.results.predictions.fitted import FittedValues
from bayesepi.results.predictions.peaks import Peak
from bayesepi.results.predictions.periods import Periods
from bayesepi.results.predictions.predictions import Predictions
from bayesepi.results.results import Results
from bayesepi.results.summaries.summaries import LocationSummary

# With fewer locations, starting a process or sending it the fit costs more than it saves.
MANY_LOCATIONS = 24
# A batch's forecast draws are all in memory at once: about 2 MB a location for 28 days.
_LARGEST_BATCH = 16
# Several for each worker, so that none waits long for the last.
_BATCHES_PER_JOB = 8


class _LocationResults(NamedTuple):
    summary: LocationSummary
    fitted: FittedValues
    peak: Peak | None
    predictions: Predictions


def _work_out(shared: tuple[Results, Periods], names: list[str]) -> dict[str, _LocationResults]:
    results, periods = shared
    return {
        name: _LocationResults(
            results.summary(name),
            results.fitted(name),
            results.headline_peak(name),
            results.future(name, periods),
        )
        for name in names
    }


def _work_out_elsewhere(
    shared: tuple[Results, Periods], names: list[str]
) -> dict[str, _LocationResults]:
    """On a copy of the fit, which has no need to keep the results."""
    batch = _work_out(shared, names)
    for name in names:
        del shared[0].known_summaries[name], shared[0].known_fitted[name]
    return batch


def in_batches(
    results: Results,
    periods: Periods,
    stage: str,
    scheduler: str | None = None,
    may_spawn: bool = False,
) -> Generator[dict[str, Predictions], None, None]:
    """The forecasts, in order of location. Summaries and the like are left in `results`.

    Only a program of our own `may_spawn`, since a new process imports its main module again.
    """
    names, shared, jobs = results.locations, (results, periods), cores(results.jobs)
    size = min(len(names) // (_BATCHES_PER_JOB * jobs) + 1, _LARGEST_BATCH)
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
    if len(names) < jobs:
        # Cores would idle, so each of a location's results gets one. `results` keeps them.
        parts = results.summary, results.headline_peak, results.fitted
        tasks: list[Callable[[], object]] = [partial(part, n) for n in names for part in parts]
        tasks += [m.keep_pointwise for m in results.members if m.saves_pointwise]
        list(threaded(call, tasks, jobs))
    with closing(in_order(workers, batches, lambda batch: _work_out(shared, batch))) as finished:
        for batch in finished:
            for name, worked in batch.items():
                results.known_summaries[name] = worked.summary
                results.known_fitted[name] = worked.fitted
                if results.model.blends:
                    results.known_peaks[name] = worked.peak
                tally.finish(name)
            yield {name: worked.predictions for name, worked in batch.items()}
