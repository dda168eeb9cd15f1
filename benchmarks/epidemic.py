"""The `epidemic` model on simulations with known truth, and on three published studies.

Give the parts to run; by default all. A stopped run resumes.
"""

import sys
import time
from dataclasses import replace

import epidemic_simulations as simulations
import numpy as np
import pandas as pd
from common import RESULTS, SHARED, kept, run_parts, version

import bayesepi as be
from bayesepi.api.fit import results_of
from bayesepi.results.predictions.quantiles import LEVELS

STUDIES, FOLDER = SHARED / "reference" / "studies", RESULTS / "epidemic" / version("models")
GENERATION = be.delays.Gamma(*simulations.GENERATION)
KNOWN = {"generation_time": GENERATION, "delay": be.delays.Gamma(*simulations.STREAMS["cases"][1:])}
LINKED = {"admissions": "admissions", "deaths": "deaths"}


def timed_fit(counts, model, **options) -> be.Fit:
    began = time.perf_counter()
    fit = be.fit(counts, model, **options)
    print(f"{time.perf_counter() - began:.0f} s; {fit}", flush=True)
    return fit


def median_rt(fit: be.Fit) -> pd.Series:
    return fit.rt().query("quantile == 0.5 and informed").set_index(["location", "date"])["value"]


def streams() -> None:
    """The time of three streams of 120 days."""
    table = simulations.three_streams(0)
    counts = be.read_counts(table, value="cases", streams=LINKED, disease="covid19-ancestral")
    timed_fit(counts, "epidemic")


def calibration() -> None:
    """How often 90% intervals hold the truth, for counts drawn from the model's own priors."""
    template = simulations.three_streams(0, regions=4, days=70)
    facts = {"value": "cases", "streams": LINKED, "disease": "covid19-ancestral", "counts": "new"}
    problem = be.Epidemic().sole_problem(be.read_counts(template, **facts))
    watched = ["growth_volatility", "regional_volatility", "deaths_delay_days", "drift_volatility"]
    watched += ["cases_per_admissions", "deaths_per_admissions", "rt"]

    def held(seed: int) -> pd.DataFrame:
        scope, table, rows = problem.scope({}, 1, seed), template.copy(), []
        problem.define(scope)
        for column, key in {"cases": "counts", **LINKED}.items():
            table[column] = np.hstack([scope.replicate(f"location{n}_{key}")[0] for n in range(4)])
        fit = be.fit(be.read_counts(table, **facts), "epidemic", draws=100, nowcast=False)
        for location in fit.locations:
            truth = problem.describe(location, scope)
            true = scope.values | truth.quantities | {"rt": truth.rt[:, -1 - truth.uninformed_days]}
            ends = {name: np.quantile(fit.draws(name, location), [0.05, 0.95]) for name in watched}
            rows.append({k: low < true[k].item() < high for k, (low, high) in ends.items()})
        return pd.DataFrame(rows)

    rows = pd.concat(kept(FOLDER / f"calibration {seed}", held, seed) for seed in range(100))
    print(rows.mean().round(3), f"\nIn all: {rows.to_numpy().mean():.3f}")


def pooling() -> None:
    """The mean absolute error of Rt in the small regions."""

    def errors(seed: int) -> dict[str, float]:
        table, truth = simulations.small_regions(seed)
        counts, small, row = be.read_counts(table), list(truth)[2:], {}
        for name, pool in (("pooled", True), ("alone", False)):
            rt = median_rt(be.fit(counts, be.Epidemic(pool=pool, **KNOWN), draws=200))[small]
            days = (rt.index.get_level_values("date") - simulations.START).days
            true = [truth[place][day] for (place, _), day in zip(rt.index, days, strict=True)]
            row[name] = np.abs(rt - true)[days >= 0].mean()
        return row

    rows = pd.DataFrame([kept(FOLDER / f"pooling {seed}", errors, seed) for seed in range(6)])
    print(rows.round(3), f"\nLower by {1 - rows['pooled'].mean() / rows['alone'].mean():.0%}")


def measures() -> None:
    """Two staggered measures in eight regions: one multiplies Rt by 0.6, and one does nothing."""

    def effects(seed: int) -> pd.DataFrame:
        table, starts = simulations.staggered(seed, {"works": 0.6, "idle": 1.0})
        fit = be.fit(be.read_counts(table, interventions=starts), be.Epidemic(**KNOWN), draws=250)
        warned = "effects-confounded" in set(fit.findings()["code"])
        return fit.effects().query("location == 'all'").assign(seed=seed, warned=warned)

    rows = pd.concat(kept(FOLDER / f"measures {seed}", effects, seed) for seed in range(6))
    print(rows.query("effect != 'total'").round(3).to_string(index=False))


def zurich() -> None:
    """From Mondays and Thursdays, against EpiSewer's Rt and the other days' samples."""
    table = pd.read_csv(STUDIES / "zurich_wastewater_daily.csv", parse_dates=["date"])
    pmfs = pd.read_csv(STUDIES / "zurich_wastewater_delays.csv").groupby("delay")["probability"]
    generation, incubation, shedding = (
        pmfs.get_group(name).tolist() for name in sorted(pmfs.groups)
    )
    delay = be.delays.Probabilities(incubation) + be.delays.Probabilities(shedding)
    is_seen = table["date"].dt.day_name().isin(["Monday", "Thursday"])
    seen = table.assign(concentration=table["concentration"].where(is_seen))
    model = be.Epidemic(generation_time=be.delays.Probabilities([0, *generation]), delay=delay)
    fit = timed_fit(be.read_counts(seen, value="concentration", flow="flow"), model)
    archived = pd.read_csv(STUDIES / "zurich_wastewater_rt.csv", parse_dates=["date"])
    ours = fit.rt().query("quantile == 0.5")
    both = ours.merge(archived.query("seeding == 0"))
    gap, correlation = (
        (both["value"] - both["median"]).abs().mean(),
        both["value"].corr(both["median"]),
    )
    bands = fit.streams().pivot(index="date", columns="quantile", values="value")
    others = table[~is_seen].dropna(subset="concentration").join(bands, "date", "inner")
    held = others["concentration"].between(others[0.025], others[0.975])
    print(f"Rt is off by {gap:.3f}, with a correlation of {correlation:.2f}.")
    print(f"The 95% bands hold {held.mean():.0%} of {len(held)} other samples.")


def europe() -> None:
    """Deaths in eleven countries, with the delays of Flaxman et al. (2020)."""
    generation = pd.read_csv(STUDIES / "europe2020_generation_time.csv")["probability"]
    counts = be.read_counts(
        STUDIES / "europe2020_deaths_daily.csv",
        value="deaths",
        streams={"deaths": "deaths"},
        interventions=STUDIES / "europe2020_interventions.csv",
    )
    delay = be.delays.Gamma(5.1, 5.1 * 0.86) + be.delays.Gamma(17.8, 17.8 * 0.45)
    model = be.Epidemic(generation_time=be.delays.Probabilities([0, *generation]), delay=delay)
    fit = timed_fit(counts, model)
    rt = fit.rt().query("quantile == 0.5").groupby("location")["value"]
    ends = pd.DataFrame(
        {"first": rt.first(), "informed": median_rt(fit).groupby("location").last()}
    )
    ends["last"] = rt.last()
    print(pd.concat([ends, ends.mean().to_frame("mean").T]).round(2))
    print(fit.effects().query("location == 'all'").round(2).to_string(index=False))
    print(fit.findings().query("severity == 'warning'")["code"].value_counts())


def belgium() -> None:
    """Beds and intensive care in every second province, 1 to 3 weeks ahead, from 15 weeks.

    Every second origin, starting with the first, is for development.
    """
    table = pd.read_csv(STUDIES / "belgium_hospital_daily.csv", parse_dates=["date"])
    table = table[table["location"].isin(table["location"].unique()[::2])]
    origins = pd.date_range("2020-07-22", "2023-01-01", freq="63D")
    scores = pd.concat(
        kept(FOLDER / f"belgium {origin.date()}", belgian_scores, table, origin).assign(
            half=("development", "confirmation")[number % 2]
        )
        for number, origin in list(enumerate(origins))[:: 2 if "development" in sys.argv else 1]
    )
    for keys in (["half", "target"], ["target"]):
        means = scores.groupby([*keys, "model"])[["wis", "error", "coverage 95"]].mean()
        for column, peer in (("wis", "auto alone"), ("error", "flat")):
            means[column] /= means[column].xs(peer, level="model")
        print(means.round(3))


def belgian_scores(table: pd.DataFrame, origin: pd.Timestamp) -> pd.DataFrame:
    weeks = origin + pd.to_timedelta([7, 14, 21], "D")
    table = table[table["date"].between(origin - pd.Timedelta(weeks=15), weeks[-1])]
    past, truth = table[table["date"] <= origin], table.set_index(["location", "date"])

    def read(rows: pd.DataFrame, column: str, kind: str = "active") -> be.Counts:
        return be.read_counts(
            rows, value=column, location="location", counts=kind, disease="covid19-alpha"
        )

    beds = read(past, "occupancy").with_stream(read(past, "icu_occupancy"), "occupancy")
    joint = beds.with_stream(read(past, "admissions", "new"), "admissions")
    foreseen = beds.with_stream(read(table, "admissions", "new"), "admissions")
    fits = {
        "auto": be.fit(joint, draws=60),
        "future admissions": be.fit(foreseen, "epidemic", draws=60),
    }
    results = results_of(fits["auto"])
    own = [member for member in results.members if member.name == "epidemic"]
    fits["epidemic"] = be.Fit(replace(results, model=be.Epidemic(), members=own))
    rows = []
    for column, target in (("occupancy", "active"), ("icu_occupancy", "icu_occupancy")):
        forecasts = {name: (fit, target) for name, fit in fits.items()}
        for name, model in (("auto alone", "auto"), ("flat", "baseline")):
            forecasts[name] = be.fit(read(past, column), model, draws=60), "active"
        for name, (fit, wanted) in forecasts.items():
            forecast = fit.forecast(21, every="week")
            for location in fit.locations:
                draws, came = forecast.draws(wanted, location), truth.loc[location, column][weeks]
                low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
                logs = np.log1p(np.quantile(draws, LEVELS, axis=0).T)
                columns = {
                    "wis": be.scores.wis(logs, LEVELS, np.log1p(came.to_numpy())),
                    "error": np.abs(middle - came.to_numpy()),
                    "coverage 95": be.scores.coverage(low, high, came.to_numpy()),
                }
                rows.append(
                    pd.DataFrame(columns).assign(
                        model=name, target=column, location=location, origin=origin
                    )
                )
    return pd.concat(rows)


PARTS = (streams, calibration, pooling, measures, zurich, europe, belgium)

if __name__ == "__main__":
    run_parts(PARTS)
