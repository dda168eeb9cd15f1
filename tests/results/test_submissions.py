import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import seasons, shared

import bayesepi as be
from bayesepi.results.hub.rules import faults, read_rounds
from bayesepi.results.hub.targets import RATE_CHANGES, WeeklyDraws, rate_change_pmf
from bayesepi.results.predictions.quantiles import LEVELS

SATURDAYS = pd.date_range("2025-11-01", periods=30, freq="7D").strftime("%Y-%m-%d").tolist()
ROUND, PEOPLE = "2025-12-13", {"01": 5e6, "06": 4e7}


def task(name, outputs, ahead=True, units="count"):
    ids = {"reference_date": SATURDAYS, "target": [name], "location": ["US", "01", "06", "72"]}
    ids |= {"horizon": ahead and [-1, 0, 1, 2, 3], "target_end_date": ahead and SATURDAYS}
    metadata = {"target_id": name, "target_keys": {"target": name}, "target_units": units}
    return {
        "task_ids": {
            key: {"required": None, "optional": values or None} for key, values in ids.items()
        },
        "output_type": outputs,
        "target_metadata": [metadata | {"is_step_ahead": ahead, "time_unit": "week"}],
    }


def rules():
    def output(ids, **value):
        value = {"type": "double", "minimum": 0} | value
        return {"output_type_id": {"required": ids}, "is_required": False, "value": value}

    sampling = {"type": "character", "max_length": 6, "compound_taskid_set": ["location"]}
    sampling |= {"min_samples_per_task": 50, "max_samples_per_task": 50}
    samples = {"output_type_id_params": sampling, "value": {"type": "integer", "minimum": 0}}
    tasks = [
        task("wk inc", {"quantile": output(LEVELS), "sample": samples}),
        task("wk change", {"pmf": output(RATE_CHANGES, maximum=1)}, units="rate"),
        task("peak inc", {"quantile": output(LEVELS)}, False),
        task("peak week", {"pmf": output(SATURDAYS[2:], maximum=1)}, False),
        task("wk share", {"quantile": output(LEVELS, maximum=1)}, units="proportion"),
    ]
    entry = {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": tasks}
    return {"rounds": [entry]}


def series(last="2025-12-06"):
    """In a hub's time-series layout. One place is a week behind, and one is not the hub's."""
    rows = seasons(80, 3).to_frame()
    rows["date"] += pd.Timestamp(last) - rows["date"].max()
    rows["location"] = rows["location"].map({"place 0": "01", "place 1": "06", "place 2": "99"})
    rows = rows[(rows["location"] != "01") | (rows["date"] < last)]
    rows = rows.rename(columns={"date": "target_end_date", "value": "observation"})
    rows = rows.assign(as_of=pd.Timestamp(last) + pd.Timedelta(days=4), target="wk inc")
    return pd.concat([rows, rows.assign(target="wk share", observation=rows["observation"] / 1e5)])


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    path = tmp_path_factory.mktemp("hub") / "tasks.json"
    path.write_text(json.dumps(rules()))
    return path


def fitted(last="2025-12-06", population=PEOPLE):
    counts = be.read_counts(series(last), where={"target": "wk inc"}, population=population)
    return be.fit(counts, "pretrained")


@pytest.fixture(scope="module")
def submission(config):
    return fitted().to_submission(config)


def test_a_submission_has_each_target_in_range_and_names_the_rest(submission):
    assert set(submission["reference_date"]) == {ROUND}
    assert set(submission["target"]) == {"wk inc", "wk change", "peak inc", "peak week"}
    weekly = submission.query("target == 'wk inc'")
    assert weekly.groupby(["location", "horizon"]).size().to_dict() == {
        (place, horizon): 23 + 50 for place in PEOPLE for horizon in range(-1, 4)
    }
    days = (pd.to_datetime(weekly["target_end_date"]) - pd.Timestamp(ROUND)).dt.days
    assert (days == 7 * weekly["horizon"]).all()
    assert not (submission.query("output_type != 'pmf'")["value"] % 1).any()
    paths = weekly.query("output_type == 'sample'").groupby("output_type_id")
    assert (paths.size() == 5).all()
    assert (paths["location"].nunique() == 1).all()
    said = " ".join(submission.attrs["left_out"])
    for lacking in ("99: the hub has no such", "US, 72", "'wk share'"):
        assert lacking in said


def test_it_is_the_fits_own_forecast_even_where_a_location_is_stale(submission):
    ours = fitted().forecast(35).quantiles().query("target == 'new' and location == '01'")
    theirs = submission.query(
        "target == 'wk inc' and output_type == 'quantile' and location == '01'"
    )
    np.testing.assert_array_equal(theirs["value"], ours["value"].round())


def test_peaks_outside_their_season_and_rates_without_a_population_are_named(tmp_path):
    later = rules()
    later["rounds"][0]["model_tasks"][3]["output_type"]["pmf"]["output_type_id"]["required"] = (
        SATURDAYS[25:]
    )
    (tmp_path / "tasks.json").write_text(json.dumps(later))
    table = fitted(population=None).to_submission(tmp_path / "tasks.json")
    assert set(table["target"]) == {"wk inc"}
    assert "needs their populations" in " ".join(table.attrs["left_out"])
    assert "its season is 2026-04-25" in " ".join(table.attrs["left_out"])


@pytest.mark.parametrize(
    ("horizon", "population", "changes", "expected"),
    [
        (0, 1e7, [29, -29, 30, 169, 170, -30, -170], [1, 1, 2, 2, 1]),
        (1, 1e7, [49, 50, 299, 300], [0, 0, 1, 2, 1]),
        (2, 1e7, [-69, -70, -399, -400], [1, 2, 1, 0, 0]),
        (3, 1e7, [99, 100, 499, 500], [0, 0, 1, 2, 1]),
        (0, 1e5, [9, -9, 10, -10], [1, 0, 2, 0, 1]),
    ],
)
def test_rate_changes_fall_in_flusights_categories(horizon, population, changes, expected):
    chances = rate_change_pmf(np.array(changes, float), population, horizon)
    np.testing.assert_allclose(chances * (len(changes) + 0.5) - 0.1, expected, atol=1e-12)
    assert chances.min() > 0


def test_a_seasons_peak_counts_its_past_weeks_and_no_earlier_one():
    ahead = np.repeat([[50.0, 20], [70, 90]], [750, 250], axis=0)
    draws = WeeklyDraws(np.datetime64(SATURDAYS[2]), np.array([999.0, 80, 60]), ahead)
    chances, heights = draws.season_peak(np.array(SATURDAYS[1:5], "datetime64[D]"))
    np.testing.assert_allclose(chances, [0.75, 0, 0, 0.25], atol=1e-3)
    assert set(heights) == {80, 90}


@pytest.mark.parametrize(
    ("kind", "column", "value", "fault"),
    [
        ("quantile", "horizon", 4, "horizon cannot be 4"),
        ("quantile", "location", "99", "location cannot be 99"),
        ("quantile", "value", 1e9, "quantiles cross"),
        ("quantile", "value", -1, "out of range"),
        ("quantile", "output_type_id", 0.011, "wrong output ids"),
        ("quantile", "output_type_id", 0.025, "repeated"),
        ("quantile", "output_type", "cdf", "takes no cdf"),
        ("sample", "value", 0.5, "not a whole number"),
        ("sample", "horizon", 0, "wrong number of samples"),
        ("sample", "output_type_id", "1234567", "too long"),
        ("pmf", "value", 0.987654, "do not add up"),
    ],
)
def test_the_check_finds_what_a_hub_would_refuse(submission, config, kind, column, value, fault):
    (hub,), spoilt = read_rounds(config), submission.copy()
    assert not faults(submission, hub)
    spoilt.loc[(spoilt["output_type"] == kind).idxmax(), column] = value
    assert fault in " ".join(faults(spoilt, hub))


def test_a_required_location_that_is_lacking_stops_the_submission_alone(cli, tmp_path):
    strict = rules()
    strict["rounds"][0]["model_tasks"][0]["task_ids"]["location"]["required"] = ["US"]
    (tmp_path / "tasks.json").write_text(json.dumps(strict))
    with pytest.raises(be.InputError, match=r"needs location of .*US"):
        fitted().to_submission(tmp_path / "tasks.json")
    series().to_csv(tmp_path / "in.csv", index=False)
    result = cli(
        *("forecast", tmp_path / "in.csv", "--where", "target=wk inc", "--model", "pretrained"),
        *("--hub-config", tmp_path / "tasks.json", "--hub-model", "A-b", "--out", tmp_path / "out"),
    )
    assert result.exit_code == 1
    assert "No submission was written" in result.stderr
    assert (tmp_path / "out" / "forecast.csv").exists()
    assert not list((tmp_path / "out").glob("*A-b.csv"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"--hub-model": "no team"}, "one hyphen"),
        ({"--hub-model": "a+b-c"}, "one hyphen"),
        ({"--hub-model": None}, "needs both"),
        ({"--hub-config": "absent.json"}, "Cannot read absent.json"),
        ({"--hub-config": "in.csv"}, "not a hub's list of tasks"),
        ({"--hub-target": "wk share"}, "Choose from: wk inc"),
        ({"--until": "2025-10-04"}, "no round on 2025-10-11"),
        ({"--hub-round": "2025-12-06"}, "after the last counts"),
        ({"--only": "99"}, "No location is left"),
    ],
)
def test_the_command_refuses_before_it_fits(cli, config, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    series().to_csv("in.csv", index=False)
    given = {"--hub-config": config, "--hub-model": "A-b", "--where": "target=wk inc"} | options
    flags = [word for pair in given.items() if pair[1] for word in pair]
    result = cli("forecast", "in.csv", "--model", "baseline", "--out", "out", *flags)
    assert result.exit_code == 2
    assert words in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hub", "kinds"),
    [
        ("flusight", {"quantile": 276, "sample": 1000, "pmf": 94}),
        ("covid_hub", {"quantile": 230, "sample": 2000}),
    ],
)
def test_one_command_writes_what_the_real_hubs_take(cli, tmp_path, hub, kinds):
    config = shared(f"reference/{hub}_tasks.json")
    series().to_parquet(tmp_path / "time-series.parquet")
    pd.Series(PEOPLE, name="population").rename_axis("location").to_csv(tmp_path / "people.csv")
    result = cli(
        *("forecast", tmp_path / "time-series.parquet", "--where", "target=wk inc", "--draws", 20),
        *("--population", tmp_path / "people.csv", "--horizon", 70, "--out", tmp_path / "out"),
        *("--hub-config", config, "--hub-model", "Team-bayesepi"),
    )
    assert result.exit_code == 0
    assert "Left out of it: 99" in result.stderr
    text = pd.read_csv(tmp_path / "out" / f"{ROUND}-Team-bayesepi.csv", dtype=str, na_filter=False)
    assert text["output_type"].value_counts().to_dict() == kinds
    assert set(text["location"]) == {"01", "06"}
    assert set(text["horizon"]) <= {"-1", "0", "1", "2", "3", "NA"}
    assert text.query("output_type != 'pmf'")["value"].str.isdigit().all()
    levels = text.query("output_type == 'quantile'")["output_type_id"]
    assert set(levels) == {str(round(level, 3)) for level in LEVELS}


def one_task(tmp_path, outputs, units="count", **ids):
    """A hub with one weekly target. An id of None is left out."""
    only = task("wk", outputs, units=units)
    only["task_ids"] |= {key: {"required": None, "optional": values} for key, values in ids.items()}
    only["task_ids"] = {key: rule for key, rule in only["task_ids"].items() if rule["optional"]}
    entry = {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": [only]}
    (tmp_path / "tasks.json").write_text(json.dumps({"rounds": [entry]}))
    return tmp_path / "tasks.json"


NUMBER = {"value": {"type": "double", "minimum": 0}}
MEDIAN = {"quantile": {"output_type_id": {"required": [0.5]}, **NUMBER}}


def next_median(table):
    return table.query("location == '06' and horizon == 0")["value"].item()


def test_percents_go_to_a_hub_as_its_proportions(tmp_path):
    shares = series().query("target == 'wk share'")
    fit = be.fit(
        be.read_counts(shares.eval("observation = 100 * observation"), measure="percent"),
        "baseline",
    )
    ours = fit.forecast(7).draws(location="06").median().item()
    assert next_median(
        fit.to_submission(one_task(tmp_path, MEDIAN, "proportion"))
    ) == pytest.approx(ours / 100, rel=1e-5)
    unchecked = (
        fit.forecast(7).to_hubverse("wk inc flu prop ed visits").query("output_type_id == 0.5")
    )
    assert next_median(unchecked) == pytest.approx(ours / 100)


def test_counts_go_to_a_hub_as_its_rates(tmp_path):
    fit, config = fitted(), one_task(tmp_path, MEDIAN, "rate per 100,000 population")
    ours = fit.forecast(7).draws(location="06").median().item()
    assert next_median(fit.to_submission(config)) == pytest.approx(ours / 400, rel=1e-5)
    with pytest.raises(be.InputError, match="For a rate, give `population=`"):
        fitted(population={}).to_submission(config)


def test_means_medians_and_the_samples_of_an_old_schema(tmp_path):
    outputs = {
        name: {"output_type_id": {"optional": ["NA"]}, **NUMBER} for name in ("mean", "median")
    }
    outputs["sample"] = {"output_type_id": {"optional": list(range(1, 11))}, **NUMBER}
    table = fitted().to_submission(one_task(tmp_path, outputs))
    assert table["output_type"].value_counts().to_dict() == {
        "sample": 100,
        "mean": 10,
        "median": 10,
    }


def test_a_hub_that_goes_by_age_and_by_target_date(tmp_path):
    rows = series().query("target == 'wk inc' and location == '06'")
    parts = [
        rows.assign(age=age, observation=rows["observation"] * size)
        for age, size in (("00-17", 1), ("18+", 5))
    ]
    fit = be.fit(be.read_counts(pd.concat(parts), by="age"), "baseline")
    ids = {"age_group": ["0-17", "18-130", "0-130"], "target_date": SATURDAYS}
    table = fit.to_submission(one_task(tmp_path, MEDIAN, horizon=None, target_end_date=None, **ids))
    first = table[table["target_date"] == ROUND].set_index("age_group")["value"]
    last = rows["observation"].iloc[-1]
    assert first.to_dict() == {"0-17": last, "18-130": 5 * last}
    assert table["target_date"].nunique() == 4


def test_a_stratum_never_stands_for_its_place_or_for_another_group(tmp_path):
    rows = series().query("target == 'wk inc' and location == '06'")
    parts = [rows.assign(age=age, sex=sex) for age in ("00-17", "18+") for sex in ("Total", "F")]
    fit = be.fit(be.read_counts(pd.concat(parts), by=["sex", "age"]), "baseline")
    with pytest.raises(be.InputError, match="the hub has no such age"):
        fit.to_submission(one_task(tmp_path, MEDIAN))
    table = fit.to_submission(one_task(tmp_path, MEDIAN, age_group=["0-17", "18-130", "0-130"]))
    assert sorted(table.query("horizon == 0")["age_group"]) == ["0-17", "18-130"]


def test_the_manuals_command(cli, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "hubs.md").read_text(encoding="utf-8")
    _, *arguments = shlex.split(page.split("```")[1].replace("\\\n", ""))
    monkeypatch.chdir(tmp_path)
    files = {
        "target-data/time-series.csv": series()
        .replace("wk inc", "wk inc flu hosp")
        .to_csv(index=False),
        "auxiliary-data/locations.csv": pd.Series(PEOPLE, name="population").to_csv(
            index_label="location"
        ),
        "hub-config/tasks.json": json.dumps(rules()),
    }
    for name, text in files.items():
        Path(name).parent.mkdir()
        Path(name).write_text(text, encoding="utf-8")
    cli(*arguments, "--draws", 20)
    assert Path("out/2025-12-13-MyTeam-bayesepi.csv").exists()
