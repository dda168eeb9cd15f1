"""Effective draws per second of whole-process time, beside the same model in plain PyMC.

Each side runs in a process of its own, after a run that warms its caches. The baseline is
`pm.sample` with PyMC's own NUTS and default settings, from the same starting point as ours.
A baseline runs to its end, once for each release of PyMC; delete its result to run it again.

The `numpyro` case sets the whole `renewal` command, with weekly phases, against a script with a
similar model in NumPyro. That needs an environment of its own, with numpyro and pandas.
"""

import argparse
import json
import subprocess
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from common import RESULTS, SHARED, kept, require_shared, timed

import bayesepi as be

CASES = ("front-skewed", "refit", "ccdc-1", "renewal", "slir", "numpyro")
DRAWS = 1000


def case(name: str, days_less: int = 0):
    if name in ("renewal", "slir"):
        until = pd.Timestamp("2021-02-28") - pd.Timedelta(days=days_less)
        counts = be.example("us-2020", start="2020-10-31", until=until)
        return (
            be.Renewal()
            if name == "renewal"
            else be.SLIR(
                phases="2020-12-01,2021-01-01,2021-02-01", jointly=False, late_recovery=False
            )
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
    from bayesepi.inference.engine.compiling import compile_density
    from bayesepi.inference.starting import find_modes, split_point

    problem = model.problem(counts)
    density, parameters = compile_density(problem), problem.trace.parameters
    flat = find_modes(density, parameters, np.random.default_rng(0))[0][0]
    moves = [density.free_values(flat + step) for step in 1e-7 * np.eye(density.size)]
    log_volume = np.linalg.slogdet((moves - density.free_values(flat)) / 1e-7)[1]
    pieces = split_point(parameters, density.free_values(flat))
    values = {k: p.constrain(pieces[k] if p.size else pieces[k][0]) for k, p in parameters.items()}
    free = {
        plain.rvs_to_values[plain[k]].name: x.reshape(np.shape(values[k]))
        for k, x in pieces.items()
    }
    return {"values": values, "free": free}, density(flat)[0] - log_volume


def baseline(model, counts, draws: int) -> float:
    import pymc as pm
    from plain import EVALUATION, plain_model

    from bayesepi.inference.diagnostics import diagnose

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
    points = np.dstack([variable.values for variable in trace.posterior.data_vars.values()])
    return diagnose(points, trace.sample_stats["diverging"].values).ess_bulk_min


def child(side: str, name: str, draws: int) -> None:
    run = ours if side == "ours" else baseline
    result: dict[str, float] = {}
    if name == "refit":
        run(*case(name, days_less=7), 10)
    began = time.perf_counter()
    result["ess"] = run(*case(name), draws)
    if name == "refit":
        result["seconds"] = time.perf_counter() - began
    print(json.dumps(result))


def measure(side: str, name: str, draws: int) -> dict[str, float]:
    if (side, name) == ("ours", "front-skewed"):
        (series,) = case(name)[1]
        data = ["--example", "china-2020", "--only", series.location, "--until", str(series.end)]
        return command([*data, "--model", name], draws)
    seconds, output = timed([__file__, "--child", side, name, str(draws)])
    return {"seconds": seconds} | json.loads(output.splitlines()[-1])


def command(arguments: list[str], draws: int) -> dict[str, float]:
    """The whole command, with its forecast and report."""
    with tempfile.TemporaryDirectory() as out:
        options = ["--draws", str(draws), "--out", out]
        seconds, _ = timed(["-m", "bayesepi", "forecast", *arguments, *options])
        (record,) = json.loads(Path(out, "run.json").read_text())["locations"].values()
    return {"ess": record["ess_bulk_min"], "seconds": seconds}


def warmed(side: str, name: str) -> dict[str, float]:
    measure(side, name, 10)
    return measure(side, name, DRAWS)


def against_pymc(name: str) -> dict[str, dict[str, float]]:
    path = RESULTS / f"races-pymc-{version('pymc')}" / name
    return {"ours": warmed("ours", name), "baseline": kept(path, warmed, "baseline", name)}


def against_numpyro(python: str) -> dict[str, dict[str, float]]:
    """The script keeps no compiled code between runs, so its time includes JAX's compiling."""
    from jobs import ebola

    require_shared()
    arguments = [ebola(), "--counts", "new", "--model", "renewal", "--phases", "weekly"]
    with tempfile.TemporaryDirectory() as empty:
        first = ["-m", "bayesepi", "forecast", *map(str, arguments), "--out", empty]
        print(f"Our first run, with an empty cache: {timed(first, BAYESEPI_CACHE=empty)[0]:.1f} s")
    command(arguments, 10)
    subprocess.run([python, "-c", "import numpyro, pandas, scipy.stats"], check=True)
    began = time.perf_counter()
    output = subprocess.check_output([python, SHARED / "tools" / "plain_numpyro.py", arguments[0]])
    peer = {"ess": float(output.split()[-1]), "seconds": time.perf_counter() - began}
    return {"ours": command(arguments, DRAWS), "baseline": peer}


def report(name: str, sides: dict[str, dict[str, float]]) -> None:
    for side, run in sides.items():
        print(f"{name}, {side}: ESS {run['ess']:.0f} in {run['seconds']:.1f} s")
    mine, theirs = (run["ess"] / run["seconds"] for run in sides.values())
    print(f"{name}: {mine / theirs:.1f} times the baseline", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--numpyro", metavar="PYTHON", help="a Python that has NumPyro")
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return child(*options.child[:2], int(options.child[2]))
    print(f"PyMC {version('pymc')}", flush=True)
    for name in options.cases:
        if name != "numpyro":
            report(name, against_pymc(name))
        elif options.numpyro:
            report(name, against_numpyro(options.numpyro))
        else:
            print("numpyro: skipped, since --numpyro names no Python that has it")


if __name__ == "__main__":
    main()
