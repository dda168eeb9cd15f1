"""Each remedy, typed as it is given, runs and settles its finding."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, known_by, line_list, noisy, places, wave

pytestmark = pytest.mark.slow
FLAT = noisy(np.full(60, 200))
DAYS = np.arange(60)


def changed(first, values, last=None):
    counts = FLAT.astype(float)
    counts[first:last] = values
    return places(all=counts).drop(columns="location")


def slowed():
    cases = line_list(np.full(60, 40), lambda rng, onsets: rng.poisson(4, len(onsets)))
    is_held_up = (cases["report_date"] > "2024-02-23") & (cases.index % 10 < 7)
    return known_by(cases[~is_held_up], 59)


BASELINE = ["--model", "baseline"]
TWO_WAVES = 1000 + 900 * np.cos(2 * np.pi * (DAYS - 59) / 40)
REBOUND = 2000 * np.exp(-(((DAYS - 20) / 10) ** 2)) + np.exp(0.07 * DAYS)
WEEKS = pd.date_range("2023-01-07", periods=55, freq="7D")
EMBERS = [0] * 20 + [1, 3, 2, 1] + [0] * 30 + [4]
# By code: a table or the name of a case, and the options under which it has that finding.
CASES = {
    "sudden-rise": (changed(-1, 3000), BASELINE),
    "sudden-fall": (changed(-3, 0), BASELINE),
    "large-correction": (changed(-1, -9000), BASELINE),
    "reports-slowed": (slowed(), BASELINE),
    "stuck": (changed(-6, 203), BASELINE),
    "outlier": (changed(-5, 3000, -4), BASELINE),
    "abrupt-change": (changed(-10, noisy(200 * 0.8 ** np.arange(1, 11))), BASELINE),
    "against-counts": (pd.DataFrame({"date": WEEKS, "new_cases": EMBERS}), BASELINE),
    "misfit": (changed(0, noisy(TWO_WAVES)), ["--model", "logistic"]),
    "disputed-growth": (changed(0, noisy(REBOUND)), ["--model", "logistic"]),
    "disputed-rt": (changed(0, noisy(wave(60)))[:36], ["--model", "ccdc-4"]),
    "few-recent": (changed(-8, np.nan), BASELINE),
    "cadence": ("fortnightly-reports", BASELINE),
    "out-of-date": (places(North=FLAT[:50], South=FLAT), BASELINE),
    "too-wide": (
        changed(0, noisy(2 * 1.3 ** DAYS.clip(max=14)))[:15],
        ["--model", "renewal", "--horizon", "42"],
    ),
    "forecast-disagrees": (changed(0, noisy(20 * 1.02**DAYS)), ["--model", "ccdc-1"]),
    "not-converged": (changed(0, FLAT), ["--model", "trend"]),
    "part-stopped": ("region-stops-early", [*BASELINE, "--location", "country"]),
    "stray-date": ("linelist-stray-future-date", [*BASELINE, "--line-list"]),
    "undated-recent": ("linelist-recent-onsets-blank", BASELINE),
    "omitted-zeros": ("zeros-omitted", BASELINE),
    "case-status": ("linelist-status-and-place", BASELINE),
    "regional-holidays": (changed(0, FLAT), [*BASELINE, "--holidays", "GB"]),
    "hindsight": ("reporting-triangle", [*BASELINE, "--until", "2024-02-01"]),
    "unused-denominator": ("hospitals-reporting", BASELINE),
    "unused-imports": ("imports", [*BASELINE, "--value", "local"]),
    "r0-imports": ("imports", ["--model", "ccdc-1", "--value", "local", "--imports", "imported"]),
}


@pytest.mark.parametrize("code", CASES)
def test_a_remedy_settles_its_finding(cli, tmp_path, code):
    source, options = CASES[code]
    if isinstance(source, str):
        path = FIXTURES / "cases" / f"{source}.csv"
    else:
        source.to_csv(path := tmp_path / "counts.csv", index=False)

    def found(*more):
        result = cli("forecast", path, "--draws", 40, *more, "--out", tmp_path / "out")
        assert result.exit_code == 0, result.stderr
        records = json.loads((tmp_path / "out" / "run.json").read_text())["locations"].values()
        return [f for record in records for f in record["findings"] if f["code"] == code]

    remedy = shlex.split(found(*options)[0]["remedy"])
    assert remedy[0].startswith("--")
    if remedy[0] == "--model":  # The command takes only one.
        options = options[2:]
    assert not found(*options, *remedy)


def test_a_totals_own_remedy_runs(cli, tmp_path):
    places(North=np.append(FLAT[:-1], 5000), South=FLAT).to_csv(tmp_path / "in.csv", index=False)
    command = ["forecast", tmp_path / "in.csv", "--total", *BASELINE, "--out", tmp_path / "out"]

    def warnings(*more):
        assert cli(*command, *more).exit_code == 0
        total = json.loads((tmp_path / "out" / "run.json").read_text())["locations"]["Total"]
        return [f["remedy"] for f in total["findings"] if f["severity"] == "warning"]

    assert warnings() == ["--exclude Total:2020-02-29"]
    assert not warnings("--exclude", "Total:2020-02-29")
