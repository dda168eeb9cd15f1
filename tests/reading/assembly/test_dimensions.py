"""Strata, totals, measures, tiers and versions."""

import itertools
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import totals, values

import bayesepi as be

DATES = pd.date_range("2024-01-01", periods=12).strftime("%Y-%m-%d")
# For each column: its parts, and the names that its total may have.
STRATA = {
    "age_group": (["0-14", "15-59", "60+"], ["00+", "All", "0", "Total", "all ages", "TT"]),
    "Altersgruppe": (["A00-A04", "A05-A34", "A35+", "unbekannt"], ["Gesamt", "A00+", "99"]),
    "sex": (["F", "M"], ["T", "Both", "all", "0"]),
    "gender": (["1", "2", "9"], ["0", "3"]),
    "district": (["Hill", "Port", "Vale"], ["Total", "", "Whole"]),
    "category": (["x", "y", "z"], ["all", "q"]),
}


def stratified(rng):
    """A random table, the true counts by place and date, and the columns of strata."""
    names = list(rng.choice(list(STRATA), rng.integers(1, 3), replace=False))
    places = ["Alder", "Birch", "Cedar"][: rng.integers(1 + ("district" in names), 4)]
    levels = [places, DATES, *(STRATA[name][0] for name in names)]
    table = pd.DataFrame(itertools.product(*levels), columns=["state", "date", *names])
    table["new_cases"] = rng.poisson(rng.choice([3, 40, 2000]) * rng.uniform(0.3, 2, len(table)))
    truth = table.groupby(["state", "date"])["new_cases"].sum()
    for name in (name for name in names if rng.random() < 0.6):
        whole = table.groupby([c for c in table if c not in (name, "new_cases")], as_index=False)
        whole = whole["new_cases"].sum().assign(**{name: rng.choice(STRATA[name][1])})
        table = pd.concat([table, whole])
    layout = rng.choice(["long", "dates across", "strata across"])
    across = {"dates across": "date", "strata across": names[0]}.get(layout)
    if across and "" not in set(table[across]):
        rest = [name for name in table if name not in (across, "new_cases")]
        table = table.pivot(index=rest, columns=across, values="new_cases").reset_index()
    table = table.iloc[rng.permutation(len(table))]
    return table[rng.permutation(table.columns)], truth, names


@pytest.mark.slow
def test_random_stratified_tables_give_the_true_totals_or_name_the_cause(tmp_path):
    rng, read_right = np.random.default_rng(0), 0
    for _ in range(150):
        table, truth, names = stratified(rng)
        table.to_csv(tmp_path / "table.csv", index=False)
        try:
            counts = be.read_counts(tmp_path / "table.csv", counts="new")
        except be.InputError as error:
            causes = [name for name in table if name in names] + ["could be the counts"]
            assert any(cause in str(error) for cause in causes), table  # noqa: PT017
            assert "duplicates=" not in str(error), table  # noqa: PT017
        else:
            assert values(counts) == truth.tolist(), table
            read_right += 1
    assert read_right > 100


def long(column, **series):
    return pd.concat(
        pd.DataFrame({"date": DATES, "region": "North", column: name, "new_cases": counts})
        for name, counts in series.items()
    )


A, B, C = np.random.default_rng(1).poisson([[30], [50], [70]], (3, 12))


@pytest.mark.parametrize(
    ("column", "series", "expected"),
    [
        ("age", {"0-14": A, "15-59": B, "60+": A + B}, 2 * (A + B)),
        ("age", {"0": A, "1-4": B, "5+": C}, A + B + C),
        ("age", {"0-4": A, "5-59": B, "0-59": A + B, "60+": C}, A + B + C),
        ("age", {"All": A + B + 3, "0-59": A, "60+": B}, A + B + 3),
        ("sex", {"F": A, "M": A}, 2 * A),
        ("county", {"Hill": A, "Port": A}, 2 * A),
        ("stratum", {"0-59": A, "60+": B, "F": B, "M": A, "ZZ": A + B}, A + B),
        ("indicator", {"cases": A, "deaths": B, "case fatality ratio": B / A}, A),
        ("release", {"v1": A, "v10": B, "v2": C}, B),
        ("published", {"2024-02-01": A + B, "2024-01-20": A}, A + B),
    ],
)
def test_what_is_plain_is_read(column, series, expected):
    table = long(column, **series).rename(columns={"new_cases": "value"})
    counts = be.read_counts(table, counts="new", location="region")
    assert values(counts) == list(expected)
    assert any(repr(column) in note for note in counts.notes)


@pytest.mark.parametrize(
    ("column", "series"),
    [
        ("age", {"0-20": A, "15-59": B, "60+": C}),
        ("stratum", {"0-59": A, "60+": B, "F": B, "M": A}),
        ("race", {"a": A, "b": B, "c": A + B + np.arange(12) % 3}),
        ("source", {"lab": A, "clinic": B}),
        ("status", {"confirmed": A, "suspected": B}),
        ("target", {"wk inc flu hosp": A, "wk inc flu prop ed visits": B / 1000}),
        ("area_type", {"city": A, "county": B}),
    ],
)
def test_what_is_not_plain_stops_once_with_a_command_that_works(cli, tmp_path, column, series):
    long(column, **series).rename(columns={"new_cases": "value"}).to_csv(tmp_path / "a b.csv")
    stopped = cli("inspect", tmp_path / "a b.csv")
    assert stopped.exit_code == 2
    assert all(repr(name) in stopped.stderr for name in (column, *series))
    assert "--duplicates" not in stopped.stderr
    assert cli(*shlex.split(stopped.stderr.splitlines()[-1])[1:]).exit_code == 0


def test_every_question_is_asked_at_once(cli, tmp_path):
    rows = [f"0{d}/02/2020,{s},{d * n}" for d in range(1, 7) for s, n in (("x", 9), ("y", 7))]
    (tmp_path / "a.csv").write_text("\n".join(["date,disease,cases", *rows]))
    stopped = cli("inspect", tmp_path / "a.csv").stderr
    assert stopped.endswith("--date-order day-first --by disease --counts cumulative\n")


def test_totals_given_one_way_at_a_time():
    ages = long("age", **{"0-59": A, "60+": B}).assign(sex="All")
    sexes = long("sex", F=B, M=A).assign(age="All")
    assert values(be.read_counts(pd.concat([ages, sexes]))) == list(A + B)


def test_where_a_total_is_lacking_its_parts_stand_in():
    table = long("age", **{"All": A + B, "0-59": A, "60+": B}).iloc[3:]
    assert values(be.read_counts(table)) == list(A + B)


def test_where_keeps_either_value_but_never_adds_measures(cli, tmp_path):
    table = long("source", lab=A, clinic=B, other=C)
    assert values(be.read_counts(table, where={"Source": ["lab", "CLINIC"]})) == list(A + B)
    with pytest.raises(be.InputError, match="'lab', 'clinic', 'other'"):
        be.read_counts(table, where={"source": "ward"})
    with pytest.raises(be.InputError, match="COLUMN=VALUE"):
        be.read_counts(table, where="lab")
    long("metric", deaths=A, tests=B).to_csv(tmp_path / "a.csv")
    stopped = cli("inspect", tmp_path / "a.csv", "--where", "metric=deaths", "--where=metric=tests")
    assert stopped.stderr.endswith("a.csv --where metric=deaths\n")


def test_value_adds_columns():
    table = pd.DataFrame({"date": DATES, "0-59": A, "60+": B, "cum_cases": C.cumsum(), "new": C})
    assert values(be.read_counts(table, value="60+ + 0-59")) == list(A + B)
    assert values(be.read_counts(table, value="0-59+60+")) == list(A + B)
    with pytest.raises(be.InputError, match="running total"):
        be.read_counts(table, value="new+cum_cases")


def test_places_that_share_a_name_stay_apart():
    ohio, utah = long("county", Hill=A, Port=B), long("county", Hill=C, Vale=B)
    table = pd.concat([ohio.assign(region="Ohio"), utah.assign(region="Utah")])
    by_county = totals(be.read_counts(table, location="county"))
    assert by_county == {
        "Hill (Ohio)": A.sum(),
        "Hill (Utah)": C.sum(),
        "Port": B.sum(),
        "Vale": B.sum(),
    }


def test_versions_that_list_only_changed_strata():
    first = long("sex", F=A, M=B).assign(as_of="2024-01-13")
    later = long("sex", M=B + 1).assign(as_of="2024-01-20")
    counts = be.read_counts(pd.concat([first, later]))
    assert values(counts) == list(A + B + 1)
    assert values(counts.known_at("2024-01-14")) == list(A + B)


def test_by_names_each_stratum_and_only_takes_a_place_whole():
    table = long("age", **{"00-14": A, "15+": B})
    counts = be.read_counts(
        pd.concat([table, table.assign(region="South")]), by="Age", only="south"
    )
    assert totals(counts) == {"South / 00-14": A.sum(), "South / 15+": B.sum()}
    assert list(counts.to_frame().iloc[0][["location", "age"]]) == ["South / 00-14", "00-14"]


@pytest.mark.slow
def test_strata_have_a_column_in_the_outputs_and_in_a_saved_fit(cli, tmp_path):
    long("age", **{"00-14": A, "15+": B}).to_csv(tmp_path / "a.csv")
    options = [tmp_path / "a.csv", "--by", "age", "--model", "baseline", "--out", tmp_path]
    assert cli("forecast", *options).exit_code == 0
    assert cli("backtest", *options, "--horizon", 2, "--origins", "2024-01-09").exit_code == 0
    for name in ("forecast", "expected", "fitted", "summary", "rt", "scores"):
        table = pd.read_csv(tmp_path / f"{name}.csv")
        assert (table["location"] == "North / " + table["age"]).all()
    assert list(be.load(tmp_path / "fit.nc").r0()["age"]) == ["00-14", "15+"]


@pytest.mark.slow
def test_delays_by_stratum(cli, tmp_path):
    rng = np.random.default_rng(0)
    onsets = np.floor(np.concatenate([rng.gamma(9, mean / 9, 60) for mean in (4, 9, 30)]) + 0.5)
    cases = pd.DataFrame({"exposure": 0, "onset": onsets, "age": np.repeat(["a", "b", "c"], 60)})
    cases.to_csv(tmp_path / "a.csv")
    strata = ["--by", "age", "--where", "age=a", "--where", "age=b"]
    cli("delay", tmp_path / "a.csv", *strata, "--draws", 100, "--out", tmp_path)
    means = pd.read_csv(tmp_path / "summary.csv").query("model == 'gamma' and parameter == 'mean'")
    assert dict(zip(means["age"], means["median"], strict=True)) == pytest.approx(
        {"a": 4, "b": 9}, rel=0.15
    )
    assert json.loads((tmp_path / "run.json").read_text())["delay"].startswith("a: ")
