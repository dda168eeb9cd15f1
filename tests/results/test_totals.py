import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, seasons

import bayesepi as be
from bayesepi.counts.sums import find_sums


def sums(counts):
    parts_of = find_sums({series.location: series for series in counts}, counts.strata)
    return {total: set(parts) for total, parts in parts_of.items()}


def wide(counts):
    return counts.to_frame().pivot(index="date", columns="location", values="value")


def long(table):
    return be.read_counts(table.unstack().rename("cases").reset_index(), counts="new")


def assert_adds_up(forecast, total, parts, **which):
    whole = forecast.draws(location=total, **which)
    np.testing.assert_allclose(whole, sum(forecast.draws(location=p, **which) for p in parts))


@pytest.mark.parametrize("places", [2, 4, 12])
def test_a_total_is_known_by_its_arithmetic(places):
    table = wide(seasons(30, places))
    assert not sums(long(table))
    total = table.sum(axis=1)
    total.iloc[[3, 9]] += 500  # Revised before its parts were.
    assert sums(long(table.assign(Land=total))) == {"Land": set(table)}
    assert not sums(long(table.assign(Land=(1.2 * total).round())))


def test_a_total_is_found_beside_a_place_within_a_part():
    parts_of = sums(be.example("china-2020", until="2020-02-21"))
    assert parts_of["Hubei"] == {"Wuhan", "Hubei except Wuhan"}
    assert parts_of["China"] in (
        {"Hubei", "China except Hubei"},
        {"China except Hubei", *parts_of["Hubei"]},
    )


def test_each_places_strata_have_their_own_total():
    table = wide(seasons(30, 4))
    parts = {("A", "0-17"): 0, ("A", "18+"): 1, ("B", "0-17"): 2, ("B", "18+"): 3}
    table = pd.DataFrame({key: table.iloc[:, column] for key, column in parts.items()})
    for age in ("0-17", "18+"):
        table["Land", age] = table["A", age] + table["B", age]
    rows = table.rename_axis(columns=["region", "age"]).unstack().rename("cases").reset_index()
    parts_of = sums(be.read_counts(rows, by="age", counts="new"))
    assert parts_of == {f"Land / {age}": {f"A / {age}", f"B / {age}"} for age in ("0-17", "18+")}


@pytest.mark.parametrize("model", ["pretrained", pytest.param("auto", marks=pytest.mark.slow)])
def test_the_draws_add_up_and_go_on_doing_so_once_saved(model, tmp_path):
    parts = seasons(100, 3)
    fit = be.fit(parts.with_total(), model, draws=20)
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    assert_same_fit(loaded, fit)
    for forecast in (fit.forecast(), loaded.forecast(10, every="day")):
        for which in ({}, {"kind": "expected"}, {"target": "cumulative"}):
            assert_adds_up(forecast, "Total", parts.locations, **which)
    assert "sum of those for its 3 parts" in " ".join(loaded.notes("Total"))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["auto", "baseline"])
def test_errors_are_shared_as_much_as_in_the_history(model):
    def correlation(shared):
        rng = np.random.default_rng(0)
        steps = np.sqrt(shared) * rng.normal(size=(150, 1)) + np.sqrt(1 - shared) * rng.normal(
            size=(150, 5)
        )
        table = pd.DataFrame(
            np.exp(9 + 0.1 * steps.cumsum(axis=0)).round(),
            pd.date_range("2020-01-04", periods=150, freq="7D"),
        )
        counts = be.read_counts(table.add_prefix("place "), counts="new").with_total()
        forecast = be.fit(counts, model, draws=20).forecast()
        totals = {name: forecast.draws(location=name).sum(axis=1) for name in counts.locations[:5]}
        return pd.DataFrame(totals).corr("spearman").to_numpy()[np.triu_indices(5, 1)].mean()

    assert correlation(0) < 0.15
    assert correlation(0.8) == pytest.approx(0.8, abs=0.15)


def test_a_part_that_ends_early_is_carried_forward_into_the_total():
    table = wide(seasons(60, 3))
    table["Land"] = table.sum(axis=1)
    rows = table.unstack().rename("cases").reset_index()
    rows = rows[(rows["location"] != "place 0") | (rows["date"] < rows["date"].max())]
    fit = be.fit(be.read_counts(rows, counts="new"), "pretrained")
    medians = (
        fit.forecast(14)
        .bands()
        .query("target == 'new'")
        .pivot(index="date", columns="location", values="median")
    )
    week = medians.dropna().iloc[0]
    assert week["Land"] == pytest.approx(week.drop("Land").sum(), rel=0.05)


def test_an_added_total_follows_versions_gaps_and_late_starts():
    rows = pd.DataFrame(
        [
            ("A", "2024-01-01", "2024-01-03", 1),
            ("A", "2024-01-02", "2024-01-03", 2),
            ("A", "2024-01-03", "2024-01-03", 3),
            ("B", "2024-01-02", "2024-01-03", 10),
            ("B", "2024-01-02", "2024-01-04", 20),
            ("A", "2024-01-04", "2024-01-04", 4),
            ("B", "2024-01-04", "2024-01-04", 40),
        ],
        columns=["location", "date", "as_of", "cases"],
    )
    counts = be.read_counts(rows, counts="new", population={"A": 5, "B": 7}).with_total()
    np.testing.assert_array_equal(counts["Total"].values, [1, 22, np.nan, 44])
    assert counts.known_at("2024-01-03")["Total"].values[1] == 12
    assert counts.populations["Total"] == 12


def test_a_total_is_not_added_twice_or_to_one_location():
    with pytest.raises(be.InputError, match="'Land' is already the sum"):
        seasons(30).with_total("Land").with_total()
    with pytest.raises(be.InputError, match="two or more locations"):
        seasons(30, 1).with_total()
