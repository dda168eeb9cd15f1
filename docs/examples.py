"""Writes the made-up files that the manual's examples read: python docs/examples.py FOLDER."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

PLACES = {"Northshire": 900_000, "Southshire": 450_000, "Eastshire": 200_000}
DAYS = pd.date_range("2024-01-15", "2024-03-17", name="date")
# A wave that grows by 8% a day at first, and has nearly stopped growing by the end.
WAVE = 12 * np.exp(0.08 * np.arange(len(DAYS)) - 0.0005 * np.arange(len(DAYS)) ** 2)


def noisy(rng: np.random.Generator, means: np.ndarray) -> np.ndarray:
    return rng.negative_binomial(60, 60 / (60 + means))


def one_wave(rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    cases, admissions = noisy(rng, WAVE), noisy(rng, WAVE / 4)
    beds = np.convolve(admissions, 0.87 ** np.arange(30))[: len(DAYS)].round() + 20
    parts = [rng.multinomial(count, [0.3, 0.3, 0.2, 0.1, 0.1]) for count in cases]
    reports = (
        pd.DataFrame(parts, DAYS).rename_axis(columns="late").stack().reset_index(name="cases")
    )
    reports["report_date"] = reports["date"] + pd.to_timedelta(reports.pop("late"), "D")
    tables = {
        "cases": {"location": "Northshire", "new_cases": cases},
        "hospitals": {"beds": beds, "admissions": admissions},
        "deaths": {"deaths": noisy(rng, np.append(np.full(10, WAVE[0]), WAVE[:-10]) / 30)},
        "visits": {"percent_of_visits": (cases / 40).round(2)},
        "plant": {"copies_per_ml": (WAVE * rng.lognormal(2, 0.3, len(DAYS))).round(), "flow": 5e4},
    }
    dated = {name: pd.DataFrame(columns, DAYS).reset_index() for name, columns in tables.items()}
    capacity = pd.DataFrame({"location": ["all"], "capacity": [600]})
    return dated | {"reports": reports[reports["report_date"] <= DAYS[-1]], "capacity": capacity}


def winters(rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    weeks, rows = pd.date_range("2018-07-08", "2025-01-05", freq="7D", name="date"), []
    years = (weeks - weeks[0]).days / 365.25
    heights, shifts = rng.lognormal(0, 0.35, 7)[years.astype(int)], rng.normal(0, 0.03, 7)
    curve = heights * np.exp(-(((years % 1 - 0.57 - shifts[years.astype(int)]) / 0.1) ** 2))
    for place, people in PLACES.items():
        for age, risk in {"0-64": 0.6, "65+": 1.0}.items():
            counts = noisy(rng, people * risk * (1e-5 + 3e-4 * curve))
            rows.append(pd.DataFrame({"location": place, "age_group": age, "new": counts}, weeks))
    table = pd.concat(rows).reset_index().rename(columns={"new": "admissions"})
    usual = np.outer([1, 0.4], 6 + 3 * np.sin(2 * np.pi * years))
    usual[1, -2:] += [6, 14]
    serotypes = pd.DataFrame(noisy(rng, usual).T, weeks, ["Enteritidis", "Newport"])
    rain = pd.DataFrame({"rain": (100 + 80 * np.roll(curve, -6)).round()}, weeks)
    return {
        "admissions": table,
        "populations": pd.DataFrame(PLACES.items(), columns=["location", "population"]),
        "salmonella": serotypes.reset_index().melt("date", var_name="serotype", value_name="cases"),
        "dengue": pd.DataFrame({"new_cases": noisy(rng, 20 + 900 * curve)}, weeks).reset_index(),
        "climate": rain.reset_index(),
    }


def outbreak(rng: np.random.Generator) -> pd.DataFrame:
    """R is 1.8 for two months, and then 0.4, with k = 0.4. Three in five cases die."""
    cases = [("", day) for day in (0.5, 2.5, 5.5, 6.5)]
    for number, (_, onset) in enumerate(cases):
        r = 1.8 if onset < 60 else 0.4
        later = onset + rng.gamma(2.7, 5.7, rng.negative_binomial(0.4, 0.4 / (0.4 + r)))
        cases += [(f"E{number + 1}", day) for day in later]
    infectors, onsets = map(np.array, zip(*cases, strict=True))
    deaths = np.where(
        rng.random(len(cases)) < 0.6, onsets + rng.gamma(2.4, 3.3, len(cases)), np.nan
    )
    dates = {
        name: pd.Timestamp("2024-03-01") + pd.to_timedelta(np.floor(days), "D")
        for name, days in {"onset": onsets, "date_of_death": deaths}.items()
    }
    ids = [f"E{number + 1}" for number in range(len(cases))]
    return pd.DataFrame({"id": ids, "infector": infectors, **dates}).sort_values("onset")


def sequences(rng: np.random.Generator) -> pd.DataFrame:
    days, rows = np.arange(0, 57, 7), []
    for lag, (place, people) in enumerate(PLACES.items()):
        old, new = np.exp(-0.03 * days), np.exp(0.06 * days - 6.3 - 0.3 * lag)
        columns = {"location": place, "gamma": rng.binomial(400, new / (old + new))}
        columns |= {"sequenced": 400, "cases": noisy(rng, people / 100 * (old + new))}
        rows.append(pd.DataFrame(columns, DAYS[6::7]))
    return pd.concat(rows).reset_index()


def write(folder: Path) -> None:
    rng = np.random.default_rng(1)
    tables = one_wave(rng) | winters(rng) | {"sequences": sequences(rng), "outbreak": outbreak(rng)}
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    # The admissions again, as an agency might publish them.
    raw = tables["admissions"].assign(date=lambda rows: rows["date"].dt.strftime("%d.%m.%Y"))
    raw["ICU"] = (raw["admissions"] // 9).astype(str).replace(["1", "2", "3", "4"], "<5")
    raw.columns = ["Week ending", "District", "Age group", "Influenza", "ICU"]
    title = "Weekly hospital admissions (made-up figures)\n\n"
    (folder / "agency.csv").write_text(title + raw.to_csv(sep=";", index=False), encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
