"""Small saved fits, with what they said, for every later release to open.

Run this once for each new format, with the release that writes it:

    python tests/outputs/storage/saved_fits.py tests/fixtures/format-3

It saves only the kinds that show what is new in that format. The others describe earlier files.
"""

import json
import sys
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi.api.fit import results_of

CASES = Path(__file__).parents[2] / "fixtures" / "cases"
LEVELS = [0.025, 0.5, 0.975]


class Gompertz(be.GrowthCurve):
    name = "saved-gompertz"

    def share(self, progress):
        return be.math.exp(-be.math.exp(-be.math.maximum(progress, -5)))


def cases():
    wuhan = be.example("china-2020", only="Wuhan", until="2020-02-21")
    countries = be.example("countries-2020", only=["France", "Japan", "US"], start="2020-03-15")
    states = be.example("us-2020", start="2020-11-01", until="2020-12-31")
    return {
        "auto": (be.example("sars-2003", until="2003-04-30"), "auto"),
        "trend": (countries, "trend"),
        "renewal": (wuhan, "renewal"),
        "renewal-phases": (wuhan, be.Renewal(phases="weekly", generation_time="gamma(3, 3)")),
        "ccdc-1": (wuhan, "ccdc-1"),
        "ccdc-3": (wuhan, "ccdc-3"),
        "slir": (states, be.SLIR(phases="monthly")),
        "own-curve": (wuhan, Gompertz()),
    }


def third_definitions():
    """`auto` and the compartment models at their definition 3, which format 1 never held."""
    states = be.example("us-2020", start="2020-11-01", until="2020-12-31", value="cum_confirmed")
    weeks = pd.date_range("2020-01-04", periods=64, freq="7D")
    level = np.exp(4 + 1.5 * np.cos(2 * np.pi * np.arange(64) / 52))
    rng = np.random.default_rng(0)
    rows = [
        pd.DataFrame({"location": name, "date": weeks, "new_cases": rng.poisson(size * level)})
        for name, size in (("North", 1), ("South", 3))
    ]
    return {
        "blend-young": (be.example("sars-2003", until="2003-04-30"), "auto"),
        "blend-total": (be.read_counts(pd.concat(rows)).with_total(), "auto"),
        "sir-phases": (states, be.SIR(phases="monthly", jointly=False)),
    }


def other_kinds():
    """The models and the kinds of counts that those above leave out."""
    hubei = be.example("china-2020", only="Hubei", until="2020-02-21")
    flat = np.random.default_rng(0).poisson(400, 42) * np.append(np.ones(39), [0.7, 0.4, 0.15])
    thinned = pd.Series(flat.round(), pd.date_range("2023-12-01", periods=42), name="new_cases")
    return {
        "seir": (hubei, be.SEIR(phases=2)),
        "tdd": (hubei, "tdd"),
        "ccdc-4": (hubei, be.CCDC4(phases="2020-02-01")),
        "network-sirs": (hubei, "network-sirs"),
        "detection": (hubei, "detection"),
        "pssir": (hubei, "pssir"),
        "depletion": (hubei, be.Renewal(depletion=True, imports=True)),
        "nowcast": (be.read_counts(CASES / "triangle-as-of.csv", counts="new"), "renewal"),
        "imports": (be.read_counts(CASES / "imports.csv", imports="imported"), "renewal"),
        "late-fall": (be.read_counts(thinned, holidays=["2023-12-25", "2024-01-15"]), "trend"),
    }


def with_findings():
    """Between them, a finding in each place where format 3 saves one."""
    with warnings.catch_warnings(action="ignore"):
        sparse = be.read_counts(CASES / "zeros-omitted.csv")
    waves = 1000 + 900 * np.cos(2 * np.pi * (np.arange(70) - 69) / 45)
    thinned = np.random.default_rng(0).poisson(waves * np.append(np.ones(67), [0.7, 0.4, 0.15]))
    two_waves = pd.Series(thinned, pd.date_range("2024-01-01", periods=70), name="new_cases")
    return {
        "omitted-zeros": (sparse, "baseline"),
        "quiet": (be.example("sars-2003"), "baseline"),
        "misfit": (be.read_counts(two_waves, exclude="2024-01-20..2024-01-22"), "logistic"),
        "nowcast": (be.read_counts(CASES / "triangle-as-of.csv", counts="new"), "baseline"),
        "joint": (be.example("china-2020", only="Hubei", until="2020-02-08"), "sir"),
    }


def findings(fit):
    """The fields of each, by where it is saved, for a fit of one location."""
    (summary,) = results_of(fit).all_summaries()
    reading = summary.interpretation
    places = {
        "reading": fit.counts.reading_findings,
        "late": [late.finding for late in fit.counts.late.values()],
        "surprise": [f for surprise in fit.counts.surprises.values() for f in surprise.findings],
        "interpretation": [reading.r0_doubt, reading.quiet_spell, reading.misfit],
        "size": [reading.size_doubt],
        "summary": summary.findings,
    }
    records = {key: [asdict(f) for f in saved if f] for key, saved in places.items()}
    return json.loads(json.dumps(records))


def words(fit):
    """What it says in sentences."""
    return {
        "counts": list(fit.counts.notes),
        "notes": {name: fit.notes(name) for name in fit.locations},
        "doubts": fit.r0()["doubt"].tolist(),
    }


def under_a_scenario(fit):
    """The expected counts with half the transmission, for a model that can say."""
    if "transmission" not in fit.model.levers:
        return []
    forecast = fit.forecast(14, every="week", scenario=be.Scenario(transmission=0.5))
    return [*forecast.draws(kind="expected").mean(), *forecast.averted()["mean"]]


def results(fit):
    """A value for each table and label."""
    tables = {
        "summary": fit.summary().set_index(["location", "parameter", "phase"])[
            ["mean", "lower", "median", "upper"]
        ],
        "rt": fit.rt()
        .query("quantile in @LEVELS")
        .set_index(["location", "date", "quantile", "informed"])[["value"]],
    }
    for name, made in (
        ("next week", fit.forecast(7, every="week")),
        ("forecast", fit.forecast(28, every="day")),
        ("longer forecast", fit.forecast(42, every="week")),
        ("fitted", fit.fitted()),
    ):
        for kind in ("counts", "expected"):
            tables[f"{name} {kind}"] = made.quantiles(LEVELS, kind).set_index(
                ["location", "date", "target", "quantile"]
            )
    rows = [
        (name, " ".join(str(part).removesuffix(" 00:00:00") for part in label), value)
        for name, table in tables.items()
        for label, value in table.stack().items()
    ]
    for member in fit.members().drop_duplicates("model").itertuples():
        posterior = fit.to_idata(member.location, member.model).posterior
        rows += [
            ("posterior", f"{member.model} {name}", float(np.abs(draws).mean()))
            for name, draws in posterior.data_vars.items()
        ]
    return pd.DataFrame(rows, columns=["table", "label", "value"]).set_index(["table", "label"])


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for name, (counts, model) in with_findings().items():
        if (folder / f"{name}.nc").exists():  # What a release saved is never written again.
            continue
        fit = be.fit(counts, model, draws=25)
        fit.save(folder / f"{name}.nc", 7, every="week")
        next_week = fit.forecast(7, every="week").bands()["median"].tolist()
        said = {"words": words(fit), "findings": findings(fit), "next week": next_week}
        (folder / f"{name}.json").write_text(json.dumps(said, indent=1))
