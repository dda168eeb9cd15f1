"""Rates, shares and concentrations: read with their decimals, and the same in any unit."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit

import bayesepi as be
from bayesepi.counts.measures import count_size, people_per

WEEKS = pd.date_range("2022-10-01", periods=70, freq="7D")


def season(seed=0, visits=20_000, peak=0.08, weeks=70):
    """The proportion of visits, and their number."""
    rng, time = np.random.default_rng(seed), np.arange(weeks)
    chance = 0.002 + peak * np.exp(-(((time + 14) % 52 - 33) ** 2) / 30)
    return rng.binomial(visits, chance) / visits


def table(values, name="value", dates=WEEKS, **columns):
    return pd.DataFrame({"date": dates[: len(values)], name: values, **columns})


def written(tmp_path, frame, **options):
    frame.to_csv(tmp_path / "table.csv", index=False, **options)
    return tmp_path / "table.csv"


@pytest.mark.parametrize(
    ("name", "factor", "measure"),
    [
        ("percent_visits", 100, "percent"),
        ("% positive", 100, "percent"),
        ("test positivity", 100, "percent"),
        ("prop_ed_visits", 1, "proportion"),
        ("cases_per_100k", 1234, "rate"),
        ("cases/100,000", 1234, "rate"),
        ("Inzidenz", 1234, "rate"),
        ("incidence", 1234, "rate"),
        ("copies per litre", 1e7 / 3, "concentration"),
    ],
)
def test_a_named_measure_is_inferred_and_keeps_its_decimals(tmp_path, name, factor, measure):
    values = (factor * season()).round(5)
    counts = be.read_counts(written(tmp_path, table(values, name)))
    assert counts.measure == measure
    assert any("`measure=` sets it" in note for note in counts.notes)
    np.testing.assert_allclose(counts.to_frame()["value"], values, rtol=1e-7)


@pytest.mark.parametrize(
    "spell",
    ["{:.2f}%".format, lambda x: f"{x:.2f} %".replace(".", ","), lambda x: f"{x:.3f}"],
    ids=["signs", "commas", "three decimals"],
)
def test_percents_as_people_write_them(tmp_path, spell):
    values = (1 + 100 * season()).round(2)
    name = "flu" if "%" in spell(1) else "flu_pct"
    counts = be.read_counts(written(tmp_path, table(list(map(spell, values)), name), sep=";"))
    assert counts.measure == "percent"
    np.testing.assert_allclose(counts.to_frame()["value"], values)


@pytest.mark.parametrize(
    ("name", "factor", "guess"),
    [
        ("value", 1, "proportion"),
        ("ili", 731, "rate"),
        ("prevalence", 99, "rate"),
        ("positivity", 1, "proportion"),
    ],
)
def test_it_asks_where_the_name_does_not_say(name, factor, guess):
    with pytest.raises(be.InputError, match=f"(?s)`measure=`.*measure='{guess}'"):
        be.read_counts(table(factor * season(), name))


def test_counts_come_before_rates_and_named_counts_are_still_rounded():
    cases = (20_000 * season()).round()
    both = table(cases, "cases", rate_per_100k=cases / 7)
    assert be.read_counts(both).name == "cases"
    assert be.read_counts(both, measure="rate").name == "rate_per_100k"
    assert be.read_counts(table(cases / 7, "cases"), unit="per 100,000").measure == "rate"
    assert be.read_counts(table(cases, "weekly_max_cases"))["all"].total == cases.sum()
    assert be.read_counts(table(cases + 0.25, "cases"))["all"].total == cases.sum()


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        ([5, 280, 7], {"measure": "percent"}, "holds 280, but a percent is from 0 to 100"),
        ([0.5, -0.1, 0.2], {"measure": "concentration"}, "0 or more"),
        ([1, 2, 3], {"measure": "percent", "counts": "cumulative"}, "running percent"),
        ([1, 2, 3], {"measure": "percent", "holidays": "US"}, "move cases between days"),
        ([1, 2, 3], {"measure": "percent", "duplicates": "sum"}, "cannot be added up"),
        (["20,451", "20,852", "19,007"], {"measure": "concentration"}, "decimals or thousands"),
        (["40", "12%", "38", "41", "35"], {}, "holds '12%', which is not a count"),
        ([1, 2, 3], {"measure": "share"}, "measure"),
    ],
)
def test_what_a_measure_cannot_be_is_refused(values, options, cause):
    with pytest.raises(be.InputError, match=cause):
        be.read_counts(table(values), **options)


def test_cells_that_are_no_plain_values():
    cells = ["ND", "<0.4", "1.5", "2.5"]
    assert be.read_counts(table(cells, "copies")).to_frame()["value"].tolist() == [0, 0.2, 1.5, 2.5]
    rates = be.read_counts(table([0.4, 0.5, -1, 0.6], "rate")).to_frame()["value"]
    np.testing.assert_equal(rates.to_numpy(), [0.4, 0.5, np.nan, 0.6])
    assert be.read_counts(table([1, 3, 2, 4], unit="percent")).measure == "percent"
    wide = table(["1.5%", "2.5%", "2%"], "North", South="1.1%", All="1.3%")
    assert be.read_counts(wide).locations == ["All", "North", "South"]


def test_strata_are_never_added():
    parts = [table(100 * season(n), "percent", age=age) for n, age in enumerate(["0-17", "18+"])]
    with pytest.raises(be.InputError, match="only counts add up"):
        be.read_counts(pd.concat(parts))
    whole = table(100 * season(2), "percent", age="All")
    read = be.read_counts(pd.concat([*parts, whole])).to_frame()
    np.testing.assert_allclose(read["value"], whole["percent"])


def test_a_total_needs_weights():
    rates = {"A": 1000 * season(0), "B": 3000 * season(1)}
    rows = pd.concat(table(values, "rate", location=name) for name, values in rates.items())
    with pytest.raises(be.InputError, match="without a weight"):
        be.read_counts(rows).with_total()
    total = be.read_counts(rows, population={"A": 3e6, "B": 1e6}).with_total().only("Total")
    np.testing.assert_allclose(total.to_frame()["value"], 0.75 * rates["A"] + 0.25 * rates["B"])


@pytest.mark.parametrize(
    ("text", "people"),
    [
        ("cases_per_100k", 1e5),
        ("per 100,000", 1e5),
        ("new_cases_per_million", 1e6),
        ("Fälle je 100.000", 1e5),
        ("ILI /1000", 1e3),
        ("cases_100k", 1e5),
        ("per 10^5", 1e5),
        ("发病率(/10万)", 1e5),
        ("per 14 days", None),
        ("per 15000", None),
        ("percent", None),
        ("cases per month", None),
    ],
)
def test_the_people_that_a_rate_is_for(text, people):
    assert people_per(text) == people


@pytest.mark.parametrize("visits", [300, 3000, 30_000])
def test_the_size_of_a_count_is_learnt_from_the_noise(visits):
    sizes = [count_size(season(seed, visits, weeks=200)) * visits for seed in range(10)]
    assert 0.6 < np.median(sizes) < 1.5


def test_a_population_or_a_denominator_sets_the_least_noise():
    smooth = 5 + np.sin(np.arange(70) / 9) + np.random.default_rng(0).normal(0, 0.01, 70)
    rates = be.read_counts(table(smooth, "rate_per_100k"), population=200_000)
    np.testing.assert_allclose(rates["all"].values, 2 * smooth)
    tests = np.where(np.arange(70) == 30, 20, 400)
    shares = be.read_counts(table(smooth, "percent", tests=tests), denominator="tests")["all"]
    np.testing.assert_allclose(shares.values, tests[0] * smooth / 100 * 0.95, rtol=0.03)
    assert shares.shares.own_error.nonzero()[0].tolist() == [30]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_same_series_in_another_unit_gives_the_same_answer(seed):
    rng = np.random.default_rng(seed)
    days, factor = rng.choice([1, 7]), 10 ** rng.uniform(-4, 5)
    values = season(seed, rng.choice([500, 50_000]), weeks=rng.integers(25, 70))
    dates = pd.date_range("2023-01-07", periods=70, freq=f"{days}D")
    measure = ["proportion", "rate", "concentration"][seed]
    other, factor = ("percent", 100) if measure == "proportion" else (measure, factor)
    first, second = (
        be.fit(be.read_counts(table(values * by, dates=dates), measure=name), draws=50)
        for name, by in ((measure, 1), (other, factor))
    )
    pd.testing.assert_frame_equal(first.summary(), second.summary())
    assert first.findings()["code"].tolist() == second.findings()["code"].tolist()
    ours, theirs = (fit.forecast().quantiles() for fit in (first, second))
    assert set(ours["target"]) == {measure}
    np.testing.assert_allclose(factor * ours["value"], theirs["value"], rtol=1e-6)
    assert "final_size" not in set(first.summary()["parameter"])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["auto", "baseline", "renewal", "rt"])
def test_no_band_leaves_its_bounds(model):
    chance = 1 / (1 + np.exp(4 - 0.3 * np.arange(32)))
    percents = 100 * np.random.default_rng(1).binomial(40, chance) / 40
    assert (percents.min(), percents.max()) == (0, 100)
    counts = be.read_counts(table(percents, "percent", tests=40), denominator="tests")
    np.testing.assert_allclose(counts.to_frame()["value"], percents)
    fit = be.fit(counts, model, draws=50)
    for forecast in (fit.forecast(), fit.fitted()):
        assert forecast.draws().stack().between(0, 100).all()
    lower, upper = fit.forecast().draws().iloc[:, 0].quantile([0.025, 0.975])
    assert 75 < lower < 100 / (1 + np.exp(4 - 0.3 * 32)) < upper


@pytest.mark.slow
def test_a_rates_rt_is_that_of_its_counts():
    cases = np.random.default_rng(0).poisson(30 * np.exp(0.05 * np.arange(50)))
    days = pd.date_range("2024-01-01", periods=50)
    as_counts, as_rates = (
        be.fit(table(values, name, days), "rt")
        for values, name in ((cases, "new_cases"), (cases / 73, "rate"))
    )
    assert as_rates.r0()["median"][0] == pytest.approx(as_counts.r0()["median"][0], rel=0.03)
    weeks = [fit.forecast(7, every="week").draws().median().item() for fit in (as_counts, as_rates)]
    assert 73 * weeks[1] == pytest.approx(weeks[0], rel=0.05)


def test_a_week_of_daily_shares_is_their_average():
    values = np.random.default_rng(0).normal(12, 0.3, 60)
    days = pd.date_range("2024-01-01", periods=60)
    counts = be.read_counts(table(values, "percent", days))
    forecast = be.fit(counts.between(until=days[52]), "baseline").forecast(7, every="week")
    assert forecast.draws().median().item() == pytest.approx(values[46:53].mean(), rel=0.005)
    assert be.score(forecast, counts)["observed"].item() == pytest.approx(values[53:].mean(), 1e-3)


def test_a_model_of_people_needs_counts():
    with pytest.raises(be.InputError, match="logistic needs counts"):
        be.fit(table(100 * season(), "percent"), "logistic")


@pytest.mark.slow
def test_backtests_and_saved_fits_are_in_the_users_unit(tmp_path):
    summaries = []
    for measure, factor in (("proportion", 1), ("percent", 100)):
        counts = be.read_counts(table(factor * season()), measure=measure, title="Flu", unit="u")
        scored = be.backtest(counts, "pretrained", origins=3)
        assert set(scored.scores["observed"]) <= set(counts.to_frame()["value"])
        summaries.append(scored.summary())
    np.testing.assert_allclose(summaries[0]["wis_log"], summaries[1]["wis_log"], rtol=1e-5)
    np.testing.assert_allclose(100 * summaries[0]["wis"], summaries[1]["wis"], rtol=1e-5)
    fit = be.fit(counts, "pretrained")
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    assert_same_fit(loaded, fit)
    assert (loaded.counts.title, loaded.counts.unit) == ("Flu", "u")


@pytest.mark.slow
def test_a_nowcast_of_percents():
    final, versions = 100 * season(peak=0.05), []
    for last in range(50, 70):
        shares = np.append(np.ones(last - 1), [0.9, 0.7])
        versions.append(table((final[: last + 1] * shares).round(2), "percent", as_of=WEEKS[last]))
    nowcast = be.nowcast(pd.concat(versions))
    assert set(nowcast.quantiles()["target"]) == {"percent"}
    last = nowcast.summary().iloc[0]
    assert last["reported"] == round(0.7 * final[-1], 2)
    assert last["lower"] < final[-1] < last["upper"] < 1.3 * final[-1]
