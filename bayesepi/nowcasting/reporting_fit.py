"""The reporting model fitted to every location's history, and what follows from it."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.counts.triangle import History, read_history
from bayesepi.findings import Finding
from bayesepi.inference.posterior import CHAINS, Posterior, Sampling
from bayesepi.inference.sampling import sample
from bayesepi.modelling.scopes.scope import generator
from bayesepi.models.reporting.cells import BLOCKS, FUTURE_BLOCKS, Cells, block_ends
from bayesepi.models.reporting.model import Rates, ReportingProblem
from bayesepi.nowcasting.totals import Totals, bounded, final_totals, unchanged
from bayesepi.nowcasting.variational import approximate

# The work grows as the cube of the locations that are pooled, and more would teach little.
_MOST_POOLED = 20
# Halfway between the centred and the non-centred form, which suits NUTS on counts of most sizes.
_NUTS_CENTRING = 0.5

log = logging.getLogger("bayesepi")


@dataclass(eq=False)
class ReportingFit:
    """`pools` has the problem and posterior of each location whose counts have ever changed."""

    counts: Counts
    history: History
    pools: dict[str, tuple[ReportingProblem, Posterior]]
    seed: int
    draws: int

    @property
    def doubts(self) -> list[Finding]:
        reasons = [
            reason
            for _, posterior in self.pools.values()
            for reason in (posterior.note, *posterior.diagnostics.doubts)
        ]
        return [
            Finding("rough-nowcast", "warning", f"take the nowcast as rough: {why}.")
            for why in dict.fromkeys(reasons)
            if why
        ]

    def _rates(self, location: str, count: int) -> Rates:
        problem, posterior = self.pools[location]
        draws = posterior.spaced(count)
        # One seed for all, so that locations share the drift that is to come.
        return Rates(problem.scope(draws, count, self.seed), problem, BLOCKS + FUTURE_BLOCKS)

    def totals(self, location: str) -> Totals:
        series = self.counts[location]
        if location not in self.pools:
            return unchanged(self.history, series, self.draws)
        rng = generator(self.seed, "nowcast", location)
        return final_totals(self._rates(location, self.draws), series, rng)

    def delays(self, location: str) -> pd.DataFrame:
        """The share that is known by each delay, at the pace of each past block of report dates."""
        columns = ["report_date", "delay", "lower", "median", "upper"]
        if location not in self.pools:
            return pd.DataFrame(columns=columns)
        rates, history = self._rates(location, 200), self.history
        problem, ages = rates.problem, np.arange(history.oldest)
        place, tables = problem.names.index(location), []
        for block in np.unique(problem.added["block"]):
            ones = np.ones(len(ages), int)
            cells = Cells(place * ones, block * ones, ages, ones, -ones, ones)
            hazards = bounded(rates.added(cells))
            if problem.has_withdrawals:
                hazards = hazards - bounded(rates.withdrawals(cells))
            shares = np.exp(-hazards[:, ::-1].cumsum(axis=1)[:, ::-1])
            quantiles = np.quantile(shares, [0.025, 0.5, 0.975], axis=0)
            values = block_ends(history)[block], ages + history.shortest, *quantiles
            tables.append(pd.DataFrame(dict(zip(columns, values, strict=True))))
        table = pd.concat(tables, ignore_index=True)
        return table[(table["delay"] - history.shortest) % min(history.step, history.gap) == 0]


def fit_reporting(counts: Counts, sampling: Sampling, max_delay: int | None = None) -> ReportingFit:
    """It is approximate, unless the engine is 'pymc'."""
    history = read_history(counts, max_delay)
    pools: dict[str, tuple[ReportingProblem, Posterior]] = {}
    names, is_exact = sorted(history.triangles), sampling.engine == "pymc"
    groups = np.array_split(np.array(names, object), -(-len(names) // _MOST_POOLED))
    for done, group in enumerate(groups if history.oldest else []):
        log.info("Fitting the reporting delays", extra={"done": done, "total": len(groups)})
        problem = ReportingProblem(history, list(group), _NUTS_CENTRING if is_exact else 1)
        if not any(table["successes"].any() for table in problem.tables.values()):
            continue
        with np.errstate(all="ignore"):
            posterior = (
                sample(problem, sampling)
                if is_exact
                else approximate(problem, generator(sampling.seed, *group), sampling.draws)
            )
        pools |= dict.fromkeys(group, (problem, posterior))
    return ReportingFit(counts, history, pools, sampling.seed, CHAINS * sampling.draws)
