"""Simulation-based calibration: draw parameters from the prior, simulate counts, and refit.

If the posteriors are right, the true value's rank among the draws is uniform. Priors are scaled to
one template series and then held fixed. Each refit is one chain, with no second attempt.
"""

import argparse
import copy
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
from common import RESULTS
from matplotlib.figure import Figure

import bayesepi as be
from bayesepi.counts.triangle import read_history
from bayesepi.inference.monitoring import Monitor
from bayesepi.inference.posterior import CHAINS, Sampling
from bayesepi.inference.sampling import sample
from bayesepi.kernels.paths import autoregress
from bayesepi.kernels.renewal import growth_rate
from bayesepi.models.reporting.cells import BLOCKS, Cells
from bayesepi.models.reporting.model import Rates, ReportingProblem
from bayesepi.models.rt.estimate import estimate
from bayesepi.models.rt.priors import DRIFT_DAYS, FIRST_R, SCALES, SLOPE_DAYS, TRICKLE
from bayesepi.models.rt.reports import Reports
from bayesepi.nowcasting.variational import approximate

DRAWS = 400
CASES = {
    "front-skewed": (
        be.FrontSkewed(),
        40,
        ["first_day_rt", "size", "midpoint_day", "rate", "overdispersion"],
    ),
    "ccdc-1": (be.CCDC1(), 40, ["r0", "isolation_day", "isolation_rate", "overdispersion"]),
    "renewal": (be.Renewal(), 40, ["r0", "growth_rate", "growth_volatility", "overdispersion"]),
    "slir": (
        be.SLIR(phases="2020-01-21"),
        40,
        ["r0", "removal_rate", "uptake_rate", "initial_infected", "relative_risk"],
    ),
    "renewal, phases": (be.Renewal(phases="weekly"), 40, ["r0", "rt", "overdispersion"]),
    "ccdc-3": (be.CCDC3(), 40, ["r0", "isolation_day", "isolation_rate", "overdispersion"]),
    "sir": (be.SIR(), 46, ["r0", "reported_share", "removal_rate", "overdispersion"]),
    "trend": (be.Trend(), 280, ["damping", "weekly_noise", "coefficient_spread", "tail_weight"]),
}


def template(days: int) -> be.Counts:
    """One wave, or for a long series several."""
    noise = np.random.default_rng(0).lognormal(0, 0.15, days)
    cases = np.round(20 + 200 * np.sin(np.arange(days) / 16) ** 4 * noise)
    dates = pd.date_range("2020-01-01", periods=days)
    return be.read_counts(pd.Series(cases, dates), counts="new", population=1e6)


def quantities(problem, draws: dict, count: int, seed: int) -> dict:
    scope = problem.scope(draws, count, seed)
    description = problem.describe("all", scope)
    now = problem.model.current_growth(description) if problem.model.has_own_r else {}
    return scope.values | now | description.quantities | description.by_phase


def observe(problem, simulation) -> None:
    """Swaps in simulated counts, for the likelihood and the sampler's offsets, not the priors."""
    values = simulation.replicate(problem.observed_name)[0]
    inputs = problem.trace.inputs
    inputs[f"{problem.observed_name}_observed"] = values
    if for_offsets := inputs.keys() - simulation.inputs.keys():
        twin = copy.copy(problem)  # A copy leaves the trace behind.
        series = replace(problem.series["all"], values=values + 0.01, population=1e18)
        twin.series = {"all": series}
        twin.streams = {"all": [(stream, series) for stream, _ in problem.streams["all"]]}
        inputs |= {name: twin.trace.inputs[name] for name in for_offsets}


def spread_ranks(seed: int) -> dict[str, float]:
    """The exact process, for the Rt model's Gaussian approximation to be held against.

    Outbreaks that die out or explode are drawn again. That is a choice by the counts alone, which
    leaves the ranks uniform.
    """
    rng, days = np.random.default_rng(seed), 70
    generation, delay = (be.delays.Gamma(*each).probabilities()[:18] for each in ((5, 2), (3, 2)))
    generation[0] = 0
    counts = np.zeros(days)
    while not 300 < counts.sum() < 1e7:
        scales = {name: prior.quantile(rng.random()) for name, prior in SCALES.items()}
        step, slope, chance, noise, ratio, weekday = scales.values()

        def stationary(spread: float, memory: float) -> np.ndarray:
            kept = np.exp(-1 / memory)
            shocks = rng.normal(0, spread, days + 3) * np.append(
                1, np.full(days + 2, (1 - kept**2) ** 0.5)
            )
            return autoregress(shocks, [kept])

        jumps = rng.normal(0, 0.5, days + 3) * (rng.random(days + 3) < rng.integers(2) / 150)
        changes = rng.normal(0, step, days + 3) + stationary(slope, SLOPE_DAYS) + jumps
        first = np.log(FIRST_R.quantile(rng.random()))
        log_r = first + np.cumsum(changes)
        infections = list(30 * np.exp(growth_rate([first], generation) * np.arange(-18, 0)))
        for value in np.exp(np.minimum(log_r, 5)):
            mean = min(value * (generation[1:] @ infections[:-18:-1] + TRICKLE), 1e12)
            infections.append(rng.gamma(mean / chance, chance))
        effects = stationary(ratio * noise, DRIFT_DAYS)[3:] + np.resize(
            rng.normal(0, weekday, 7), days
        )
        means = np.convolve(infections, delay)[21 : 21 + days] * np.exp(effects)
        counts = rng.poisson(np.minimum(means * rng.gamma(noise**-2, noise**2, days), 1e12))
    reports = Reports(
        counts, np.arange(days), np.ones(days, int), days, generation, delay, np.zeros(1)
    )
    with np.errstate(all="ignore"):
        found = estimate(reports, {}, 1000, rng)
    watched = {"rt, day 15": 15, "rt, day 40": 40, "rt, last informed": found.last_informed}
    ranks = {key: (found.log_rt[:, day] < log_r[day + 3]).mean() for key, day in watched.items()}
    return ranks | {
        k: (found.scales[k] < scales[k]).mean() for k in ("rt_daily_step", "daily_noise")
    }


def reporting_ranks(seed: int) -> dict[str, float]:
    """Three locations, whose changes are drawn from the prior with their totals held fixed."""
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=70)
    reports = pd.concat(
        pd.DataFrame(
            {"date": days, "report_date": days + pd.Timedelta(days=late), "location": name}
        ).assign(new_cases=rng.poisson(size / (late + 1) ** 1.5, 70) - rng.poisson(size / 300, 70))
        for late in range(15)
        for name, size in (("small", 3), ("middle", 30), ("large", 300))
    )
    history = read_history(be.read_counts(reports).known_at(days[-1]))
    problem = ReportingProblem(history, sorted(history.triangles))

    def watched(scope) -> dict[str, np.ndarray]:
        rates, ages = Rates(scope, problem), np.arange(history.oldest)
        same = np.ones(len(ages), int)
        each = (
            Cells(place * same, (BLOCKS - 1) * same, ages, same, -same, same) for place in (0, 2)
        )
        large, small = (rates.added(cells) for cells in each)
        return {
            "growth from day 0, large": large.sum(axis=1),
            "from day 7, small": small[:, 7:].sum(axis=1),
            **{
                k: scope.values[k][:, 0]
                for k in ("drift_spread", "location_spread", "report_noise")
            },
        }

    with np.errstate(all="ignore"):
        simulation = problem.scope({}, 1, seed)
        problem.define(simulation)
        for name, table in problem.tables.items():
            table["successes"] = simulation.replicate(name)[0]
        posterior = approximate(problem, np.random.default_rng(seed), DRAWS // 4)
    draws = {key: values.reshape(DRAWS, -1) for key, values in posterior.parameters.items()}
    found, truth = watched(problem.scope(draws, DRAWS, 0)), watched(simulation)
    return {key: (found[key] < truth[key]).mean() for key in truth}


def ranks_for(name: str, seed: int) -> dict[str, float]:
    if name not in CASES:
        return {"spread": spread_ranks, "reporting": reporting_ranks}[name](seed)
    model, days, watched = CASES[name]
    problem = model.problem(template(days))
    with np.errstate(all="ignore"):
        simulation = problem.scope({}, 1, seed)
        problem.define(simulation)
        truth = quantities(problem, simulation.values, 1, seed)
        observe(problem, simulation)
        posterior = sample(problem, Sampling(draws=DRAWS // CHAINS, seed=seed), Monitor(cores=1))
        draws = {key: values.reshape(DRAWS, -1) for key, values in posterior.parameters.items()}
        found = quantities(problem, draws, DRAWS, seed + 10**6)
    return {key: (found[key][:, 0] < truth[key][0, 0]).mean() for key in watched}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["spread", "reporting", *CASES])
    parser.add_argument("--simulations", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--resume", action="store_true", help="keep the models already done")
    options = parser.parse_args()
    RESULTS.mkdir(exist_ok=True)
    figure = Figure((10, 1.7 * len(options.models)), layout="constrained")
    for name, row in zip(
        options.models, figure.subplots(len(options.models), 5, squeeze=False), strict=True
    ):
        kept = RESULTS / f"calibration {name}.csv"
        if not (options.resume and kept.exists()):
            with ThreadPoolExecutor(options.jobs) as pool:
                each = pool.map(ranks_for, [name] * options.simulations, range(options.simulations))
                pd.DataFrame(each).to_csv(kept, index=False)
        ranks = pd.read_csv(kept)
        print(
            name,
            "90% coverage:",
            ((ranks >= 0.05) & (ranks <= 0.95)).mean().round(3).to_dict(),
            flush=True,
        )
        expected = len(ranks) / 10
        for ax, key in zip(row, ranks, strict=False):
            ax.axhspan(*(expected + np.array([-2, 2]) * np.sqrt(0.9 * expected)), color="#dddddd")
            ax.hist(ranks[key], np.linspace(0, 1, 11), color="#0072B2", alpha=0.7)
            ax.set_title(f"{name}: {key}", fontsize="small")
        for ax in row[len(ranks.columns) :]:
            ax.set_visible(False)
        figure.savefig(RESULTS / "calibration.png", dpi=80)


if __name__ == "__main__":
    main()
