"""Effective draws per second of whole-process time, beside the same model in plain PyMC.

Each side runs in a process of its own, after a run that warms its caches. The baseline is
`pm.sample` with PyMC's own NUTS and default settings, from the same starting point as ours.
"""

import argparse
import json
import tempfile
import time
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


def baseline(model, counts, draws: int) -> float:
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
        **options,
    )
    each = [np.moveaxis(np.atleast_3d(v.values), -1, 0) for v in trace.posterior.data_vars.values()]
    return float(array_stats.ess(np.concatenate(each), method="bulk").min())


def child(side: str, name: str, draws: int) -> None:
    run, began = {"ours": ours, "baseline": baseline}[side], None
    if name == "refit":
        run(*case(name, days_less=7), 10)
        began = time.perf_counter()
    ess = run(*case(name), draws)
    print(json.dumps({"ess": ess, "seconds": began and time.perf_counter() - began}))


def measure(side: str, name: str, draws: int, limit: float) -> tuple[float | None, float]:
    """The least ESS and the seconds it took; no ESS if the run was stopped at the limit."""
    if (side, name) == ("ours", "front-skewed"):
        return command(draws, limit)
    seconds, output = timed([__file__, "--child", side, name, str(draws)], limit)
    if output is None:
        return None, seconds
    result = json.loads(output.splitlines()[-1])
    return result["ess"], result["seconds"] or seconds


def command(draws: int, limit: float) -> tuple[float, float]:
    """The whole command, with its forecast and report."""
    (series,) = case("front-skewed")[1]
    data = ["--example", "china-2020", "--only", series.location, "--until", str(series.end)]
    with tempfile.TemporaryDirectory() as out:
        options = ["--model", "front-skewed", "--draws", str(draws), "--out", out]
        seconds, _ = timed(["-m", "bayesepi", "forecast", *data, *options], limit)
        record = json.loads(Path(out, "run.json").read_text())
    return record["locations"][series.location]["ess_bulk_min"], seconds


def race(name: str, limit: float) -> None:
    rates, bound = {}, ""
    for side in ("ours", "baseline"):
        if measure(side, name, 10, limit)[0] is None:
            raise SystemExit(f"{name}, {side}: even the warming run took {limit:.0f} s.")
        ess, seconds = measure(side, name, DRAWS, limit)
        if ess is None and side == "ours":
            raise SystemExit(f"{name} did not finish in {limit:.0f} s.")
        if ess is None:
            # Credited with finishing at that moment, and with every draw effective.
            ess, bound = 4 * DRAWS, "at least "
        rates[side] = ess / seconds
        found = "stopped" if bound else f"ESS {ess:.0f}"
        print(f"{name}, {side}: {found} after {seconds:.1f} s", flush=True)
    print(f"{name}: {bound}{rates['ours'] / rates['baseline']:.1f} times the baseline", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--limit", type=float, default=900, help="seconds for any one process")
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return child(*options.child[:2], int(options.child[2]))
    print(f"PyMC {version('pymc')}", flush=True)
    for name in options.cases:
        race(name, options.limit)


if __name__ == "__main__":
    main()
