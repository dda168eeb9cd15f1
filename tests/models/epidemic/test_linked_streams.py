from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from helpers import assert_converged, assert_covers, assert_same_fit
from outbreak import GENERATION, TO_REPORT, outbreak, rt_error, swinging
from scipy import stats

import bayesepi as be
from bayesepi.modelling.observation.concentration import CONCENTRATIONS

pytestmark = pytest.mark.slow
WHOLE = outbreak(swinging(104))
TABLE = WHOLE[:90].drop(columns="rt")
LINKED = {"admissions": "admissions", "beds": "occupancy", "deaths": "deaths"}
MODEL = be.Epidemic(generation_time=GENERATION, delay=TO_REPORT)


def read(table, streams=LINKED, **options):
    return be.read_counts(table, value="cases", streams=streams, disease="covid19-alpha", **options)


@pytest.fixture(scope="module")
def joint():
    return be.fit(read(TABLE), MODEL, draws=400)


def test_it_finds_rt_and_the_ratios(joint):
    assert_converged(joint)
    assert rt_error(joint, WHOLE).item() < 0.04
    assert set(joint.rt()["dated_by"]) == {"infection"}
    assert_covers(joint, "deaths_per_admissions", 0.2)
    assert_covers(joint, "cases_per_admissions", 8)
    assert_covers(joint, "beds_bed_days_per_admissions", 10)
    assert "streams-disagree" not in set(joint.findings()["code"])


def test_enough_deaths_correct_the_prior_on_their_delay():
    # At ten deaths a day, the counts weigh no more than the disease's prior of over 20 days.
    table = outbreak(swinging(90), level=10_000).drop(columns="rt")
    fit = be.fit(read(table, {"deaths": "deaths"}), MODEL, draws=400)
    assert_covers(fit, "deaths_delay_days", 20)


def test_every_stream_is_forecast(joint):
    bands = joint.forecast(14).bands()
    assert list(bands["target"].unique()) == ["new", "cumulative", *LINKED]
    for name in LINKED:
        own, came = bands[bands["target"] == name], WHOLE[name][90:].to_numpy()
        assert ((own["lower_95"] <= came) & (came <= own["upper_95"])).mean() > 0.8
    by_day, by_week = (joint.forecast(14, every=step) for step in ("day", "week"))
    assert np.array_equal(by_week.draws("beds").iloc[:, 0], by_day.draws("beds").iloc[:, 6])
    assert np.array_equal(by_week.draws("deaths").iloc[:, 0], by_day.draws("deaths").T[:7].sum())
    assert by_day.draws("beds").iloc[:, 0].median() == pytest.approx(TABLE["beds"].iloc[-1], 0.06)


def test_it_is_saved_whole(joint, tmp_path):
    joint.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    assert_same_fit(loaded, joint)
    pd.testing.assert_frame_equal(loaded.streams(), joint.streams(), check_dtype=False)
    assert loaded.forecast(35).draws("beds").equals(joint.forecast(35).draws("beds"))


def test_streams_may_start_stop_and_have_their_own_step():
    weekly = TABLE.set_index("date")["deaths"][:84].resample("7D").sum().shift(6, "D")
    table = TABLE.assign(admissions=TABLE["admissions"][30:], beds=TABLE["beds"][:60])
    counts = read(table, {"admissions": "admissions", "beds": "occupancy"})
    fit = be.fit(counts.with_stream(be.read_counts(weekly), "deaths"), MODEL, draws=100)
    assert rt_error(fit, WHOLE).item() < 0.04
    assert_covers(fit, "deaths_per_admissions", 0.2)
    assert fit.forecast(1).draws("beds").iloc[:, 0].median() == pytest.approx(
        WHOLE["beds"][90], 0.2
    )


def test_later_admissions_are_kept_and_sharpen_the_beds(joint):
    counts = read(WHOLE.drop(columns="rt"))
    later = counts.streams["admissions"]
    counts = counts.between(until=TABLE["date"].iloc[-1])
    assert counts["all"].streams["admissions"].end == counts["all"].end
    counts = replace(counts, streams={**counts.streams, "admissions": later})
    foreseen = be.fit(counts, MODEL, draws=100).forecast(14)
    assert (foreseen.draws("admissions") == WHOLE["admissions"][90:].to_numpy()).all(axis=None)
    widths = [one.draws("beds").iloc[:, -1].std() for one in (foreseen, joint.forecast(14))]
    assert widths[0] < 0.7 * widths[1]


def test_a_stream_that_goes_its_own_way_is_named():
    table = TABLE.assign(cases=(TABLE["cases"] * np.interp(range(90), [55, 80], [1, 0.25])).round())
    fit = be.fit(read(table), MODEL, draws=100, nowcast=False)
    (message,) = (
        fit.findings().query("code == 'streams-disagree' and severity == 'warning'").message
    )
    assert message.startswith("'cases' contradicts")
    assert " fell " in message
    assert rt_error(fit, WHOLE).item() < 0.06


def test_a_samples_density_and_a_non_detects_chance_are_students():
    values, centres, scales = np.array([0.2, 3, 900]), np.log([1.0, 2, 5]), np.array([0.3, 0.5, 1])
    exact = stats.t(4, centres, scales)
    found = CONCENTRATIONS.log_density(values, centres, scales, 0 * values)
    assert found == pytest.approx(exact.logpdf(np.log(values)) - np.log(values))
    below = CONCENTRATIONS.log_density(0 * values, centres, scales, values)
    assert below == pytest.approx(exact.logcdf(np.log(values)))


def test_wastewater_alone_with_gaps_missing_flows_and_non_detects():
    table = TABLE[["date", "copies", "flow"]][TABLE.index % 7 % 3 == 0].round({"copies": 1})
    limit = table["copies"].quantile(0.15).round()
    table = table.assign(
        copies=table["copies"].astype(str).mask(table["copies"] < limit, f"<{limit:g}"),
        flow=table["flow"].mask(table.index % 10 == 0),
    )
    fit = be.fit(be.read_counts(table, value="copies", flow="flow"), MODEL, draws=300)
    assert rt_error(fit, WHOLE).item() < 0.07
    assert fit.draws("sample_noise").mean() < 0.22  # The flows alone vary by 0.4.
    bands = fit.forecast(14, every="day").bands().merge(WHOLE, on="date")
    assert set(bands["target"]) == {"concentration"}
    assert bands["copies"].between(bands["lower_95"], bands["upper_95"]).mean() > 0.8


def test_linked_wastewater_is_forecast_in_its_own_unit(tmp_path):
    medians = []
    for factor in (1, 1000):
        table = TABLE.assign(copies=factor * TABLE["copies"])
        fit = be.fit(read(table, {"copies": "wastewater"}, flow="flow"), MODEL, draws=60)
        fit.save(tmp_path / "fit.nc", 7)
        medians.append(be.load(tmp_path / "fit.nc").forecast(7).draws("copies").median().mean())
    assert medians[1] == pytest.approx(1000 * medians[0], rel=0.1)
    assert medians[0] == pytest.approx(WHOLE["copies"][83:].median(), rel=0.35)


@dataclass(frozen=True)
class Saturating(be.Link):
    def response(self, stream, daily):
        return daily / (1 + daily / stream.sample("most", be.priors.LogNormal.around(500, 1)))


def test_a_link_of_ones_own():
    smooth = TABLE["cases"].rolling(5, 1, center=True).mean()
    table = TABLE.assign(calls=np.random.default_rng(0).poisson(smooth / (1 + smooth / 200)))
    link = Saturating(TO_REPORT, drifts=False, weekdays=False)
    model = be.Epidemic(delay=TO_REPORT, streams={"calls": link})
    assert_covers(be.fit(read(table, {"calls": "visits"}), model, draws=150), "calls_most", 200)
