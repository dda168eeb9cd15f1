"""Effective draws per second of whole-process time, beside the same model in plain PyMC.

Each side runs in a process of its own, after a run that warms its caches. The baseline is
`pm.sample` with PyMC's own NUTS and default settings, from the same starting point as ours.
"""

import argparse
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
import timeit

import numpy as np
import pandas as pd

import bayesepi as be

CASES = ("front-skewed", "refit", "ccdc-1", "renewal", "slir")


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
    pieces = np.split(flat, np.cumsum([p.size or 1 for p in parameters.values()])[:-1])
    values = {
        k: p.constrain(x if p.size else x[0])
        for (k, p), x in zip(parameters.items(), pieces, strict=True)
    }
    free = {
        plain.rvs_to_values[plain[k]].name: x.reshape(np.shape(values[k]))
        for k, x in zip(values, pieces, strict=True)
    }
    return {"values": values, "free": free}, density(flat)[0]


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


def timed(arguments: list[str], limit: float, **environment: str) -> tuple[float, str | None]:
    began = time.perf_counter()
    options = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "text": True,
        "start_new_session": True,
    }
    with subprocess.Popen(
        [sys.executable, *arguments], env=os.environ | environment, **options
    ) as process:
        try:
            output, errors = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return limit, None
    if process.returncode:
        raise SystemExit(errors)
    return time.perf_counter() - began, output


def race(name: str, limit: float) -> None:
    rates = {}
    for side in ("ours", "baseline"):
        timed([__file__, "--child", side, name, "10"], limit)
        seconds, output = timed([__file__, "--child", side, name, "1000"], limit)
        if output is None:
            print(f"{name}, {side}: not finished after {limit:.0f} s", flush=True)
            return
        result = json.loads(output.splitlines()[-1])
        rates[side] = result["ess"] / (result["seconds"] or seconds)
        print(
            f"{name}, {side}: ESS {result['ess']:.0f} in {result['seconds'] or seconds:.1f} s",
            flush=True,
        )
    print(f"{name}: {rates['ours'] / rates['baseline']:.1f} times the baseline", flush=True)


def gradient_microseconds(model, days: int) -> float:
    from bayesepi.inference.compiling import compile_density
    from bayesepi.inference.starting import starting_point

    cases = pd.Series(
        np.round(200 + 100 * np.sin(np.arange(days) / 20)),
        pd.date_range("2020-01-01", periods=days),
    )
    problem = model.problem(be.read_counts(cases, counts="new", population=1e8))
    density = compile_density(problem)
    point = starting_point(density, problem.trace.parameters, 0)
    return min(timeit.repeat(lambda: density(point), number=200, repeat=5)) / 200 * 1e6


def scaling(limit: float) -> None:
    for model in (be.FrontSkewed(), be.CCDC1(), be.Renewal(), be.SLIR(phases="monthly")):
        short, long = (gradient_microseconds(model, days) for days in (120, 1200))
        print(
            f"{model.name}: a gradient takes {short:.0f} µs at 120 days, "
            f"{long / short:.1f} times that at 1,200"
        )
    wave, seconds = case("front-skewed")[1].to_frame().dropna(), []
    for copies in (1, 2, 20):
        many = pd.concat(wave.assign(location=f"place {n}") for n in range(copies))
        began = time.perf_counter()
        be.fit(be.read_counts(many, counts="new"), "logistic").forecast().quantiles()
        seconds.append(time.perf_counter() - began)
    print(f"20 locations take {seconds[2] / seconds[1]:.1f} times as long as 2")


def kernel(limit: float) -> None:
    import plain
    import pytensor
    import pytensor.tensor as pt

    from bayesepi.dynamics.time_delay import isolate

    beta, waiting, times = pt.dvector(), pt.constant(np.exp(-((np.arange(40) / 15) ** 2))), {}
    for name, run in (("kernel", isolate), ("scan", plain.isolate)):
        states = run(
            beta, pt.full(120, 0.1), waiting, waiting, np.zeros(1), pt.constant([1.0, 0]), [0.05]
        )
        gradient = pytensor.function(
            [beta], pt.grad(pt.log(states[:120]).sum(), beta), mode="NUMBA"
        )
        gradient.trust_input, point = True, np.full(120, 0.2)
        times[name] = min(timeit.repeat(lambda: gradient(point), number=200, repeat=5)) / 200 * 1e6  # noqa: B023
    print(
        f"time-delay gradient, 120 days: {times['kernel']:.0f} µs, "
        f"against {times['scan']:.0f} µs in scan on Numba"
    )


def commands(limit: float) -> None:
    from common import SHARED

    with tempfile.TemporaryDirectory() as folder:
        run = ["-m", "bayesepi", "forecast", "--out", folder]
        demo = [*run, "--example", "sars-2003", "--until", "2003-04-30"]
        for state in ("first", "second"):
            print(f"demo, {state} run: {timed(demo, limit, BAYESEPI_CACHE=folder)[0]:.1f} s")
        print(f"--help: {timed(['-m', 'bayesepi', '--help'], limit)[0]:.2f} s")
        vintages = SHARED / "benchmarks" / "us-flu-admissions" / "vintages.csv.gz"
        if vintages.exists():
            table = (
                pd.read_csv(vintages, dtype=str).query("as_of == as_of.max()").drop(columns="as_of")
            )
            table.to_csv(f"{folder}/flu.csv", index=False)
            timed([*run, f"{folder}/flu.csv", "--only", "06", "--draws", "10"], limit)
            for label, only in (("one US location", ["--only", "06"]), ("all 53", [])):
                print(f"auto, {label}: {timed([*run, f'{folder}/flu.csv', *only], limit)[0]:.1f} s")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    print(f"most memory in any process so far: {peak:.2f} GB")


def main() -> None:
    others = {"commands": commands, "scaling": scaling, "kernel": kernel}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*others, *CASES])
    parser.add_argument("--limit", type=float, default=3600, help="seconds for any one process")
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return child(*options.child[:2], int(options.child[2]))
    for part in options.parts:
        others[part](options.limit) if part in others else race(part, options.limit)


if __name__ == "__main__":
    main()
