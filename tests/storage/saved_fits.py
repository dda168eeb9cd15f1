"""Small saved fits, with what they said, for every later release to open.

Run this once for each new format, with the release that writes it:

    python tests/storage/saved_fits.py tests/fixtures/format-2
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayesepi as be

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
    for name, (counts, model) in (cases() | third_definitions()).items():
        if (folder / f"{name}.nc").exists():  # What a release saved is never written again.
            continue
        fit = be.fit(counts, model, draws=25)
        fit.save(folder / f"{name}.nc", 7, every="week")
        results(fit).to_csv(folder / f"{name}.csv.gz", float_format="%.10g")
