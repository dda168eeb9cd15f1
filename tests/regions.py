"""A model of several regions and streams, from the package's parts, with counts to fit it to."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.observation.incidence import Incidence
from bayesepi.modelling.observation.stream import Stream
from bayesepi.modelling.process import ProcessModel, Trajectory
from bayesepi.modelling.reproduction import implied_growth
from bayesepi.modelling.scopes.scope import Axis
from bayesepi.priors import Beta, Gamma, LogNormal, Normal

GENERATION = np.diff(be.delays.Gamma(mean=5, sd=2).cdf(np.arange(15) + 0.5))
DELAYS = {
    kind: be.delays.Gamma(mean, mean / 2).probabilities()[:30]
    for kind, mean in {"cases": 3, "recovered": 10, "deaths": 12}.items()
}
SHARES = {"cases": 1, "recovered": 0.6, "deaths": 0.05}
SEED_DAYS = 30
STREAMS = tuple(
    Stream(name, kind, Incidence(outliers=False))
    for name, kind in [("counts", "cases"), ("recovered", "recovered"), ("deaths", "deaths")]
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Regions(ProcessModel):
    """Each region's log Rt is a weekly random walk. They share its volatility, and the shares."""

    name = "regions"
    pooled, is_one_outbreak = True, False
    observed: tuple[Stream, ...] = STREAMS

    def companions(self, series):
        return dict(series.companions)

    def streams(self, series):
        return list(self.observed)

    def pooled_process(self, scope, timelines):
        timeline, regions = timelines[0], Axis("location", [t.series.location for t in timelines])
        weeks = timeline.axis("week", np.arange(7, timeline.days + 6, 7))
        first = scope.sample("initial_log_rt", Normal(0, 0.5), axis=regions)[..., None]
        volatility = scope.sample("volatility", Gamma(4, 40))
        steps = scope.innovations("steps", volatility, weeks.by(regions), 1)
        at = scope.data("weeks", np.arange(timeline.days) / 7)
        rt = be.math.exp(blocks.random_walk(xp.join(first, steps), at=at))
        seeds = scope.sample("seed", LogNormal.around(200, 1), axis=regions)[..., None]
        seeds = seeds * np.ones(SEED_DAYS)
        infections = xp.join(seeds, blocks.renewal(rt, seeds, GENERATION))
        paths = {k: blocks.convolve(infections, pmf, start=SEED_DAYS) for k, pmf in DELAYS.items()}
        for kind in ("recovered", "deaths"):
            paths[kind] = scope.sample(f"{kind}_share", Beta(1, 1))[..., None] * paths[kind]

        def r0(region):
            return xp.item(rt[..., region, :], 0)

        def describe(region):
            growth = implied_growth(rt[:, region], np.append(0, GENERATION))
            return Description(rt[:, region], "on the first day", growth, {"r0": r0(region)})

        return [
            Trajectory(
                {kind: path[..., n, :] for kind, path in paths.items()},
                partial(r0, n),
                partial(describe, n),
            )
            for n in range(regions.size)
        ]


def simulated(regions, days, seed=0):
    """The counts and each region's true Rt, with none of the package's kernels."""
    rng, tables = np.random.default_rng(seed), []
    walks = rng.normal(0, 0.08, (regions, days // 7 + 2)).cumsum(axis=1) + 0.1
    rt = np.exp([np.interp(np.arange(days) / 7, range(len(walk)), walk) for walk in walks])
    for number, path in enumerate(rt):
        infections = [rng.uniform(100, 400)] * SEED_DAYS
        for value in path:
            infections.append(value * GENERATION @ infections[: -len(GENERATION) - 1 : -1])
        columns = {
            "location": f"region {number}",
            "date": pd.date_range("2020-01-01", periods=days),
        }
        for kind, pmf in DELAYS.items():
            means = SHARES[kind] * np.convolve(infections, pmf)[SEED_DAYS : SEED_DAYS + days]
            columns[f"new_{kind}"] = rng.negative_binomial(50, 50 / (50 + means))
        tables.append(pd.DataFrame(columns))
    return be.read_counts(pd.concat(tables), value="new_cases"), rt
