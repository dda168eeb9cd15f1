"""Effective draws per second of whole-process time, beside the same model in plain PyMC.

Each side runs in a process of its own, after a run that warms its caches. The baseline is
`pm.sample` with PyMC's own NUTS and default settings, from the same starting point as ours.
A baseline that outlasts `--limit` is projected at its pace so far, with every draw effective.
"""

import argparse
import json
import tempfile
import time
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from common import timed

import bayesepi as be

CASES = ("front-skewed", "refit", "ccdc-1", "renewal", "slir")
DRAWS = 1000


def case(name: str, days_less: int = 0):
    if name in ("renewal", "slir"):
        until = pd.Timestamp("2021-02-28") - pd.Timedelta(days=days_less)
        counts = be.example("us-2020", start="2020-10-31", until=until)
        return (
            be.Renewal()
            if name == "renewal"
            else be.SLIR(phases="2020-12-01,2021-01-01,2021-02-01", jointly=False)
        ), counts
    # Both series start with their first case, on 19 January.
    until = pd.Timestamp("2020-01-18") + pd.Timedelta(
        days=(40 if name == "ccdc-1" else 43) - days_less
    )
    counts = be.example("china-2020", only="China except Hubei", until=until)
    return (be.CCDC1() if name == "ccdc-1" else be.FrontSkewed()), counts


def ours(model, counts, draws: int) -> float:
    return float(be.fit(counts, model, draws=draws).diagnostics["ess_bulk_min"].iloc[0])


def start_for(model, counts, plain) -> tuple[dict, float]:
    from bayesepi.inference.compiling import compile_density
    from bayesepi.inference.starting import starting_point

    problem = model.problem(counts)
    density, parameters = compile_density(problem), problem.trace.parameters
    flat = starting_point(density, parameters, 0)
    moves = [density.free_values(flat + step) for step in 1e-7 * np.eye(density.size)]
    log_volume = np.linalg.slogdet((moves - density.free_values(flat)) / 1e-7)[1]
    pieces = np.split(
        density.free_values(flat), np.cumsum([p.size or 1 for p in parameters.values()])[:-1]
    )
    values = {
        k: p.constrain(x if p.size else x[0])
        for (k, p), x in zip(parameters.items(), pieces, strict=True)
    }
    free = {
        plain.rvs_to_values[plain[k]].name: x.reshape(np.shape(values[k]))
        for k, x in zip(values, pieces, strict=True)
    }
    return {"values": values, "free": free}, density(flat)[0] - log_volume


class TooSlow(Exception):
    """Holds the share of the iterations done, and the seconds that the rest would take."""


def stopping_after(limit: float, iterations: int):
    times = []

    def count(trace, draw) -> None:
        times.append(time.perf_counter())
        share, spent = len(times) / iterations, times[-1] - times[0]
        if spent > limit:
            raise TooSlow(share, spent * (1 - share) / share)

    return count


def baseline(model, counts, draws: int, limit: float) -> float:
    import pymc as pm
    from arviz_stats.base import array_stats
    from plain import EVALUATION, plain_model

    plain = plain_model(model, counts)
    start, density = start_for(model, counts, plain)
    if draws < 100:  # The warming run also checks that the two are one model.
        np.testing.assert_allclose(
            plain.compile_logp(mode=EVALUATION)(start["free"]), density, rtol=1e-5
        )
    options = {"chains": 4, "cores": 2, "progressbar": False, "compute_convergence_checks": False}
    trace = pm.sample(
        draws,
        tune=draws,
        model=plain,
        nuts_sampler="pymc",
        initvals=start["values"],
        random_seed=0,
        callback=stopping_after(limit, 8 * draws),
        **options,
    )
    each = [np.moveaxis(np.atleast_3d(v.values), -1, 0) for v in trace.posterior.data_vars.values()]
    return float(array_stats.ess(np.concatenate(each), method="bulk").min())


def child(side: str, name: str, draws: int, limit: float) -> None:
    run = ours if side == "ours" else partial(baseline, limit=limit)
    result: dict[str, float] = {}
    if name == "refit":
        run(*case(name, days_less=7), 10)
    began = time.perf_counter()
    try:
        result["ess"] = run(*case(name), draws)
    except TooSlow as stopped:
        result["share_done"], result["seconds_left"] = stopped.args
    if name == "refit":
        result["seconds"] = time.perf_counter() - began
    print(json.dumps(result))


def measure(side: str, name: str, draws: int, limit: float) -> dict[str, float]:
    if (side, name) == ("ours", "front-skewed"):
        return command(draws)
    seconds, output = timed([__file__, "--child", side, name, str(draws), "--limit", str(limit)])
    return {"seconds": seconds} | json.loads(output.splitlines()[-1])


def command(draws: int) -> dict[str, float]:
    """The whole command, with its forecast and report."""
    (series,) = case("front-skewed")[1]
    data = ["--example", "china-2020", "--only", series.location, "--until", str(series.end)]
    with tempfile.TemporaryDirectory() as out:
        options = ["--model", "front-skewed", "--draws", str(draws), "--out", out]
        seconds, _ = timed(["-m", "bayesepi", "forecast", *data, *options])
        record = json.loads(Path(out, "run.json").read_text())
    return {"ess": record["locations"][series.location]["ess_bulk_min"], "seconds": seconds}


def race(name: str, limit: float, warmed: bool) -> None:
    rates = {}
    for side in ("ours", "baseline"):
        if side == "ours" or not warmed:
            measure(side, name, 10, np.inf)
        found = measure(side, name, DRAWS, limit)
        seconds = found["seconds"] + found.get("seconds_left", 0)
        rates[side] = found.get("ess", 4 * DRAWS) / seconds
        if "ess" in found:
            print(f"{name}, {side}: ESS {found['ess']:.0f} in {seconds:.1f} s", flush=True)
        else:
            print(f"{name}, {side}: {found['share_done']:.0%} done; projected {seconds:.0f} s")
    print(f"{name}: {rates['ours'] / rates['baseline']:.1f} times the baseline", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--limit", type=float, default=900, help="seconds of baseline sampling")
    parser.add_argument("--warmed", action="store_true", help="the baselines have run before")
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return child(*options.child[:2], int(options.child[2]), options.limit)
    print(f"PyMC {version('pymc')}", flush=True)
    for name in options.cases:
        race(name, options.limit, options.warmed)


if __name__ == "__main__":
    main()
