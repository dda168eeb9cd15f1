"""The default's R0 on simulated outbreaks, where the truth is known, and on real ones.

`simulator` is the shared one. `depletion` is a second, written here: people become immune, early R
wanders, and the generation time is far from the bell that the first one draws.
"""

import argparse
import itertools
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from common import RESULTS, SHARED, headline, require_shared

import bayesepi as be

sys.path.append(str(SHARED / "tools"))
SCENARIOS = ["clean", "ramp", "backlog", "imports", "superspreading", "weekly", "late"]
SCENARIOS += ["false-start", "slow-response"]
KINDS = ["immunity", "wandering", "immunity and wandering", "weekly immunity"]
DELAY = be.delays.Gamma(7, 3.5)


def settings(kind: int, seed: int) -> tuple[float, float, np.random.Generator]:
    rng = np.random.default_rng([seed, kind])
    return float(np.exp(rng.uniform(np.log(1.3), np.log(4)))), float(rng.uniform(3, 12)), rng


def simulator(scenario: str, seed: int) -> tuple[float, be.delays.Delay, pd.DataFrame]:
    from outbreak_simulator import simulate

    r0, mean, _ = settings(SCENARIOS.index(scenario), seed)
    rows = simulate(scenario, seed, r0=r0, generation_time=(mean, 0.4 * mean)).rows()
    return r0, be.delays.Gamma(mean, 0.4 * mean), pd.DataFrame(rows)


def depletion(kind: str, seed: int) -> tuple[float, be.delays.Delay, pd.DataFrame]:
    """A daily renewal process. Wandering is an AR(1) in log R, with an sd of 0.15."""
    r0, mean, rng = settings(100 + KINDS.index(kind), seed)
    chances = be.delays.Gamma(mean - 1, 0.75 * mean).probabilities()
    weights, people = chances / chances.sum(), 50_000 if "immunity" in kind else 10**9
    infections: list[int] = []
    while sum(infections) < 5000:
        infections, wander, end = [2] * 5, 0.0, 1500
        while len(infections) < end and sum(infections[-60:]):
            total = sum(infections)
            if end == 1500 and total > (0.2 * people if "immunity" in kind else 5000):
                end = len(infections) + round(6 * mean)
            wander = 0.93 * wander + 0.055 * rng.normal() * ("wandering" in kind)
            is_controlled = end < 1500 and "immunity" not in kind
            r = 0.7 if is_controlled else r0 * np.exp(wander)
            recent = infections[: -len(weights) - 1 : -1]
            force = r * np.dot(recent, weights[: len(recent)]) / people
            infections.append(rng.binomial(people - total, -np.expm1(-force)))
    means = 0.2 * np.convolve(infections, DELAY.probabilities())[: len(infections)]
    counts = rng.poisson(means * rng.gamma(25, 1 / 25, len(means)))
    step = 7 if "weekly" in kind else 1
    counts = counts[len(counts) % step :].reshape(-1, step).sum(1)
    dates = pd.date_range("2024-01-07", periods=len(counts), freq=f"{step}D")
    return r0, be.delays.Probabilities([0, *weights]), pd.DataFrame({"date": dates, "new": counts})


def run(task: tuple[str, int, bool]) -> dict:
    name, seed, with_delay = task
    r0, generation_time, table = (simulator if name in SCENARIOS else depletion)(name, seed)
    model = be.Auto(generation_time=generation_time, delay=DELAY if with_delay else None)
    found = headline(be.read_counts(table, counts="new"), model).r0().iloc[0]
    known = {"scenario": name, "seed": seed, "r0": r0, "generation": generation_time.mean}
    return known | found[["lower", "median", "upper", "doubt"]].to_dict()


def figures(runs: pd.DataFrame) -> pd.Series:
    error, doubted = (runs["median"] / runs["r0"] - 1).abs(), runs["doubt"] != ""
    return pd.Series(
        {
            "runs": len(runs),
            "median error": error.median(),
            "coverage": runs["r0"].between(runs["lower"], runs["upper"]).mean(),
            "upper / lower": (runs["upper"] / runs["lower"]).median(),
            "doubted": doubted.mean(),
            "missed, undoubted": ((error > 0.25) & ~doubted).mean(),
        }
    )


def history(first_rank: int) -> None:
    """R0 two months after a country's nth case, against its interval after one month."""
    file = SHARED / "data" / "time_series_covid19_confirmed_global.csv"
    counts = be.read_counts(file, until="2020-06-30", disease="covid19")
    ranked = sorted((s for s in counts if "China" not in s.location), key=lambda s: -s.total)
    for cases in (1, 10, 100):
        rows = []
        for series in ranked[first_rank - 1 : 80 : 2]:
            start = series.dates[np.argmax(series.opening + np.nancumsum(series.values) >= cases)]
            one, two = (
                headline(
                    counts.only(series.location).known_at(start + np.timedelta64(days, "D")),
                    be.Auto(),
                )
                .r0()
                .iloc[0]
                for days in (30, 60)
            )
            inside, doubts = one["lower"] <= two["median"] <= one["upper"], (one.doubt, two.doubt)
            rows.append((inside, inside or any(doubts), *map(bool, doubts), any(doubts)))
        names = ["inside", "or doubted", "first doubted", "second doubted", "either"]
        print(f"From case {cases}:", pd.DataFrame(rows, columns=names).mean().to_dict(), flush=True)


def real() -> None:
    def read(name: str, **options) -> be.Counts:
        return be.read_counts(SHARED / "data" / f"{name}.csv", **options)

    ebola, flu, sars = (
        f"gamma({mean}, {sd})" for mean, sd in ((15.3, 9.3), (2.6, 1.5), (8.4, 3.8))
    )
    baltimore = read("flu1918_baltimore", population=600_000)
    china = be.example("china-2020", until="2020-03-15")
    cases = {
        "Ebola to 14 September": (
            read("ebola2014_sierra_leone", value="new_confirmed", until="2014-09-14"),
            be.Auto(generation_time=ebola),
        ),
        "Ebola, whole": (
            read("ebola2014_sierra_leone", value="new_confirmed"),
            be.Auto(generation_time=ebola),
        ),
        "Baltimore": (baltimore, be.Auto(generation_time=flu)),
        "SARS by onset": (read("sars2003_hong_kong_onset"), be.Auto(generation_time=sars)),
        "SARS by report": (be.example("sars-2003"), be.Auto()),
        "Wuhan": (china.only("Wuhan"), be.Auto()),
        "China except Hubei": (china.only("China except Hubei"), be.Auto()),
    }
    fits = ((name, headline(*case)) for name, case in cases.items())
    slow = (
        (f"Baltimore, {kind.name}", be.fit(baltimore, kind(generation_time=flu)))
        for kind in (be.SIR, be.NetworkSIRS)
    )
    for name, fit in itertools.chain(fits, slow):
        row = fit.r0().iloc[0]
        phase = fit.summary().query("parameter.str.startswith('growth_phase')")["median_date"]
        print(
            f"{name}: {row['median']:.2f} ({row['lower']:.2f} to {row['upper']:.2f})",
            *phase.dt.date,
            row["doubt"],
            *fit.notes(),
            flush=True,
        )
        if "," in name and fit.model.has_likelihood:
            print(fit.diagnostics.to_string(header=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["simulator", "depletion", "history", "real"])
    parser.add_argument("--first-rank", type=int, default=2, help="odd ones were for development")
    parser.add_argument(
        "--first-seed", type=int, default=2000, help="lower ones were for development"
    )
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--no-delay", action="store_true", help="do not give the true delay")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    require_shared()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for part in options.parts:
        if part in ("real", "history"):
            real() if part == "real" else history(options.first_rank)
            continue
        names = {"simulator": SCENARIOS, "depletion": KINDS}[part]
        tasks = [(name, seed, not options.no_delay) for name in names for seed in seeds]
        with ProcessPoolExecutor(options.jobs) as pool:
            runs = pd.DataFrame(pool.map(run, tasks))
        runs.to_csv(RESULTS / f"r0-{part}.csv", index=False)
        table = runs.groupby("scenario", sort=False).apply(figures, include_groups=False)
        table.loc["all"] = figures(runs)
        print(table.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
