"""The time of a gradient and how it grows with days, and of the first run on a new machine."""

import argparse
import tempfile
import timeit

import numpy as np
import pandas as pd
from common import timed

import bayesepi as be


def gradient_microseconds(model, days: int) -> float:
    from bayesepi.inference.engine.compiling import compile_density
    from bayesepi.inference.starting import find_modes

    cases = pd.Series(
        np.round(200 + 100 * np.sin(np.arange(days) / 20)),
        pd.date_range("2020-01-01", periods=days),
    )
    problem = model.problem(be.read_counts(cases, counts="new", population=1e8))
    density = compile_density(problem)
    point = find_modes(density, problem.trace.parameters, np.random.default_rng(0))[0][0]
    return min(timeit.repeat(lambda: density(point), number=200, repeat=5)) / 200 * 1e6


def scaling() -> None:
    for model in (be.FrontSkewed(), be.CCDC1(), be.Renewal(), be.SLIR(phases="monthly")):
        short, long = (gradient_microseconds(model, days) for days in (120, 1200))
        print(
            f"{model.name}: a gradient takes {short:.0f} µs at 120 days, "
            f"{long / short:.1f} times that at 1,200"
        )


def kernel() -> None:
    import plain
    import pytensor
    import pytensor.tensor as pt

    from bayesepi.kernels.time_delay import isolate

    beta, waiting, times = (
        pt.vector(shape=(120,)),
        pt.constant(np.exp(-((np.arange(40) / 15) ** 2))),
        {},
    )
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


def commands() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = ["-m", "bayesepi", "forecast", "--out", folder]
        demo = [*run, "--example", "countries-2020", "--only", "Germany", "--until", "2020-04-15"]
        demo += ["--disease", "covid19-ancestral"]
        for state in ("first", "second"):
            print(f"demo, {state} run: {timed(demo, BAYESEPI_CACHE=folder)[0]:.1f} s")
        print(f"--help: {timed(['-m', 'bayesepi', '--help'])[0]:.2f} s")


def main() -> None:
    parts = {"commands": commands, "scaling": scaling, "kernel": kernel}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
