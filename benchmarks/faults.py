"""Injects faults and true shocks into series: is the default's answer right, or else warned of?

An answer is wrong if it gives the true direction under 10%, or next week's 95% band misses the
true mean, or its median is off by a factor of 2. The corpus has no true mean, so there it is what
came, and a case counts only if the answer without the fault was right. A stopped run resumes.
"""

import argparse
import warnings
from dataclasses import dataclass, replace

import corpus
import numpy as np
import pandas as pd
from common import RESULTS, kept, require_shared, version
from hub_data import BENCHMARKS, origins

import bayesepi as be

DRAWS = 250
FOLDER = RESULTS / f"faults-{version('.')}"


@dataclass(frozen=True)
class Case:
    """`direction` is 1, −1, or 0 where neither is plain. `table` replaces the counts if given."""

    counts: pd.Series
    step: int
    next_week: float
    direction: int
    table: pd.DataFrame | None = None

    def changed(self, periods: int, values) -> "Case":
        counts = self.counts.copy()
        counts.iloc[-periods:] = np.round(values)
        return replace(self, counts=counts)

    def thinned(self, shares, rng) -> "Case":
        """The last periods times these shares, with a count's noise."""
        last, shares = self.counts.to_numpy()[-len(shares) :], np.asarray(shares, float)
        kept = rng.binomial(last.astype(int), shares.clip(max=1))
        return self.changed(len(shares), kept + rng.poisson(last * (shares - 1).clip(0)))

    def periods(self, rng, days: tuple[int, int], weeks: tuple[int, int]) -> int:
        low, high = days if self.step == 1 else weeks
        return int(rng.integers(low, high + 1))


def simulated(rng) -> Case:
    step, growth = rng.choice([1, 7]), rng.choice([-1, 0, 1]) * rng.uniform(0.015, 0.04)
    length = rng.integers(45, 120) if step == 1 else 7 * rng.integers(20, 60)
    days = np.arange(length + 7) - length
    # Weekly series have grown or shrunk for ten weeks, and were level before that.
    means = np.exp(rng.choice([np.log(5), np.log(200)]) + growth * np.maximum(days, -70))
    if step == 1:
        means *= np.resize(np.exp(rng.normal(0, rng.choice([0, 0.2]), 7)), len(days))
    past = means[:length].reshape(-1, step).sum(axis=1)
    shape = rng.choice([20, 100]) * (1 if step == 1 else 3)
    counts = rng.poisson(past * rng.gamma(shape, 1 / shape, len(past)))
    dates = pd.date_range(end="2024-06-30", periods=len(past), freq=f"{step}D")
    return Case(pd.Series(counts, dates, float), step, means[length:].sum(), int(np.sign(growth)))


def from_corpus(rng) -> Case:
    index = corpus.index().query("step_days in (1, 7)")
    while True:
        disease = index[index["disease"] == rng.choice(index["disease"].unique())]
        name = rng.choice(disease.index)
        (dates, values), step = corpus.values()[name], int(disease.loc[name, "step_days"])
        week, end = 7 // step, rng.integers(len(dates))
        first = max(end - (120 if step == 1 else 100), 0)
        counts, ahead = values[first:end], values[end : end + week]
        is_even = (np.diff(dates[first : end + week]).astype(int) == step).all()
        if len(counts) < (42 if step == 1 else 16) or len(ahead) < week or not is_even:
            continue
        before, last = counts[-2 * week :].reshape(2, -1).sum(axis=1)
        if (np.append(counts, ahead) >= 0).all() and min(last, ahead.sum()) >= 20:
            moves = np.log([(last + 1) / (before + 1), ahead.sum() / last])
            direction = int((moves > 0.15).all()) - int((moves < -0.15).all())
            return Case(pd.Series(counts, dates[first:end]), step, ahead.sum(), direction)


def outage(case, rng):
    return case.changed(case.periods(rng, (2, 14), (1, 3)), 0)


def thin_last_days(case, rng):
    count = case.periods(rng, (3, 8), (1, 2))
    return case.thinned(np.linspace(1, rng.uniform(0.1, 0.4), count + 1)[1:], rng)


def dump(case, rng):
    weeks = rng.uniform(2, 8) * case.counts.iloc[-7 // case.step :].sum()
    counts = case.counts.copy()
    counts.iloc[-case.periods(rng, (1, 4), (1, 1))] += round(weeks)
    return replace(case, counts=counts)


def stuck(case, rng):
    count = case.periods(rng, (5, 18), (2, 4))
    return case.changed(count, case.counts.iloc[-count - 1])


def longer_periods(case, rng):
    """The rows turn weekly, or from weekly to fortnightly."""
    rows, reports = 7 if case.step == 1 else 2, rng.integers(1, 5)
    last = case.counts.iloc[-rows * reports :].rolling(rows).sum().iloc[rows - 1 :: rows]
    return replace(case, counts=pd.concat([case.counts.iloc[: -rows * reports], last]))


def _step(case, rng, factor):
    changed = case.thinned([factor] * case.periods(rng, (1, 8), (1, 2)), rng)
    # A step says nothing plain of the direction, unless the trend went the same way.
    direction = case.direction * (case.direction == np.sign(factor - 1))
    return replace(changed, next_week=case.next_week * factor, direction=direction)


def true_rise(case, rng):
    return _step(case, rng, rng.uniform(2.5, 6))


def true_fall(case, rng):
    return _step(case, rng, 1 / rng.uniform(2.5, 6))


def extra_digit(case, rng):
    counts, row = case.counts.copy(), -case.periods(rng, (1, 5), (1, 2))
    counts.iloc[row] = 10 * counts.iloc[row] + rng.integers(10)
    return replace(case, counts=counts)


def running_total(case, rng):
    count = case.periods(rng, (1, 4), (1, 2))
    return case.changed(count, case.counts.cumsum().iloc[-count:])


def part_stops(case, rng):
    """The rows of one of three regions stop, or turn to zeros."""
    share = rng.uniform(0.4, 0.7)
    parts = rng.multinomial(case.counts.astype(int), [share, *[(1 - share) / 2] * 2]).astype(float)
    parts[-case.periods(rng, (3, 18), (1, 3)) :, 0] = rng.choice([0, np.nan])
    wide = pd.DataFrame(parts, case.counts.index.rename("date"), ["North", "South", "West"])
    table = wide.melt(var_name="region", value_name="new_cases", ignore_index=False).dropna()
    return replace(case, table=table.reset_index().assign(country="Arland"))


def stray_date(case, rng):
    dates, row = case.counts.index.to_numpy().copy(), -case.periods(rng, (1, 20), (1, 6))
    dates[row] += np.timedelta64(364, "D")
    return replace(case, counts=case.counts.set_axis(dates))


def true_turn(case, rng):
    """Growth changes by 8 to 15% a day, either way, from a week or two ago."""
    change = rng.choice([-1, 1]) * rng.uniform(0.08, 0.15)
    days = case.step * np.arange(1, case.periods(rng, (5, 12), (1, 2)) + 1)
    changed = case.thinned(np.exp(change * (days - (case.step - 1) / 2)), rng)
    ahead = np.exp(change * (days[-1] + np.arange(1, 8))).mean()
    return replace(changed, next_week=case.next_week * ahead, direction=int(np.sign(change)))


def loaded_twice(case, rng):
    count = case.periods(rng, (2, 10), (1, 2))
    return case.changed(count, 2 * case.counts.iloc[-count:])


def clean(case, rng):
    return case


DEVELOPMENT = [outage, thin_last_days, dump, stuck, longer_periods, true_rise]
HELD_OUT = [extra_digit, running_total, part_stops, stray_date, true_fall, true_turn, loaded_twice]
KINDS = {kind.__name__: kind for kind in (clean, *DEVELOPMENT, *HELD_OUT)}


def judged(case: Case) -> dict:
    table = case.counts.rename_axis("date").reset_index(name="new_cases")
    source, place = (table, None) if case.table is None else (case.table, "country")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            counts = be.read_counts(source, counts="new", location=place)
        except be.InputError:  # It asks what the table means.
            return {"wrong": False, "warned": True, "codes": "refused"}
    fit = be.fit(counts, draws=DRAWS, jobs=1)
    # Whether short chains converge is no check of the counts.
    codes = set(fit.findings().query("severity == 'warning'")["code"]) - {"not-converged"}
    week = fit.forecast(7, every="week").bands().iloc[0]
    growing = fit.summary().set_index("parameter").loc["growing", "mean"]
    is_wrong = case.direction and (growing if case.direction > 0 else 1 - growing) < 0.1
    is_wrong |= not week["lower_95"] <= case.next_week <= week["upper_95"]
    is_wrong |= not 0.5 <= week["median"] / case.next_week <= 2
    figures = {"truth": case.next_week, "growing": growing, "direction": case.direction}
    figures |= {key: week[key] for key in ("lower_95", "median", "upper_95")}
    return {"wrong": bool(is_wrong), "warned": bool(codes), "codes": " ".join(codes), **figures}


def trial(source: str, kind: str, number: int) -> dict:
    """Every kind is injected into the same series."""
    make = simulated if source == "simulated" else from_corpus
    case = make(np.random.default_rng(number))
    case = KINDS[kind](case, np.random.default_rng([number, list(KINDS).index(kind)]))
    labels = {"source": source, "kind": kind, "number": number, "step": case.step}
    return labels | judged(case) | {"last": case.counts.iloc[-10:].astype(int).tolist()}


def injected(kinds: list[str], numbers: range, cleans: range) -> None:
    def run(source: str, kind: str, number: int) -> dict:
        return kept(FOLDER / f"{source} {kind} {number}", trial, source, kind, number)

    rows = [run("simulated", "clean", number) for number in cleans]
    rows += [run("simulated", kind, number) for kind in kinds for number in numbers]
    own = [run("corpus", "clean", number) for number in numbers]
    rows += own + [
        run("corpus", k, row["number"]) for k in kinds for row in own if not row["wrong"]
    ]
    table = pd.DataFrame(rows).eval("silently_wrong = wrong and not warned")
    table.to_csv(FOLDER / "trials.csv", index=False)
    table["set"] = table["kind"].map(
        {kind.__name__: "development" for kind in DEVELOPMENT}
        | {kind.__name__: "held out" for kind in HELD_OUT}
    )
    shares = {key: (key, "mean") for key in ("warned", "wrong", "silently_wrong")}
    for keys in (["source", "kind"], ["set", "source"], ["set"]):
        print(table.groupby(keys).agg(cases=("wrong", "size"), **shares).round(3), flush=True)


def hub_warnings() -> None:
    """The share of location-weeks with a warning about their last counts, before any fit."""
    for benchmark in BENCHMARKS:
        every = [series for origin in origins(benchmark) for series in origin.completed()]
        warned = [any(finding.is_warning for finding in series.findings) for series in every]
        print(f"{benchmark}: {np.mean(warned):.1%} of {len(every):,}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["development", "held-out", "hubs"])
    parser.add_argument("--series", type=int, default=24, help="for each kind and source")
    parser.add_argument("--clean", type=int, default=150, help="simulated series with no fault")
    parser.add_argument("--first", type=int, default=1000, help="development used those from 0")
    options = parser.parse_args()
    require_shared()
    kinds = DEVELOPMENT * ("development" in options.parts) + HELD_OUT * (
        "held-out" in options.parts
    )
    if kinds:
        numbers, cleans = (
            range(options.first, options.first + count) for count in (options.series, options.clean)
        )
        injected([kind.__name__ for kind in kinds], numbers, cleans)
    if "hubs" in options.parts:
        hub_warnings()


if __name__ == "__main__":
    main()
