import numpy as np
import pandas as pd
import pytest
from outbreak import outbreak, swinging

import bayesepi as be
from bayesepi.counts.dated_facts import excluding
from bayesepi.reading.capacities import read_capacities

TABLE = pd.concat(outbreak(swinging(30), 500, name) for name in ("North", "South")).drop(
    columns="rt"
)


def read(table=TABLE, **options):
    return be.read_counts(table, value="cases", **options)


def test_each_kind_is_read_in_its_own_way():
    counts = read(streams=["beds=occupancy", "Copies=wastewater", "deaths = Deaths"], flow="flow")
    beds, copies, deaths = counts["South"].streams.values()
    assert beds.is_stock
    assert not deaths.is_stock
    assert copies.measured == pytest.approx(TABLE["copies"][30:].to_numpy())
    assert copies.companions["flow"].values == pytest.approx(TABLE["flow"][30:].to_numpy())


def test_naming_the_main_column_says_what_it_is():
    counts = be.read_counts(TABLE, value="beds", streams={"beds": "occupancy"})
    assert (counts.kind, counts.stream_kind, counts.streams) == ("active", "occupancy", {})


def test_another_file_is_matched_by_place_and_cut_with_the_counts(tmp_path):
    other = TABLE[["location", "date", "deaths"]].assign(location=TABLE["location"].str.upper())
    other.to_csv(tmp_path / "d.csv", sep=";", index=False)
    counts = read(streams=f"{tmp_path / 'd.csv'}:deaths=deaths", until="2024-01-20").with_total()
    assert (
        counts["Total"].streams["deaths"].total == TABLE.query("date <= '2024-01-20'").deaths.sum()
    )
    assert str(counts.known_at("2024-01-10")["North"].streams["deaths"].end) == "2024-01-10"


@pytest.mark.parametrize("has_regions", [False, True])
def test_each_site_of_wastewater_is_a_stream(tmp_path, has_regions):
    sites = TABLE[["date", "copies"]].assign(site=TABLE["location"] + " plant")
    (sites.assign(region="North") if has_regions else sites).to_csv(tmp_path / "w.csv", index=False)
    counts = read(only="North", streams=f"{tmp_path / 'w.csv'}:copies=wastewater")
    assert list(counts["North"].streams) == ["copies / North plant", "copies / South plant"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"streams": "deaths"}, "COL=KIND"),
        ({"streams": "deaths=death"}, "Did you mean 'deaths'"),
        ({"streams": "dead=deaths"}, "In the stream 'dead'"),
        ({"streams": "none.csv:deaths=deaths"}, "There is no file none.csv"),
        ({"streams": ["deaths=deaths", "deaths=visits"]}, "already has a target"),
        ({"flow": "flow", "measure": "rate"}, "is for wastewater"),
        (
            {"interventions": pd.DataFrame({"location": ["North"], "masks": [1]})},
            "none holds dates",
        ),
        (
            {"interventions": pd.DataFrame({"location": ["East"], "masks": ["2024-01-09"]})},
            "Use the same names",
        ),
        (
            {"interventions": pd.DataFrame({"masks": ["2024-01-09"], "masks_end": ["2024-01-02"]})},
            "ends before it starts",
        ),
        ({"interventions": pd.DataFrame({"masks": ["2024-01-09", "soon"]})}, "holds 'soon'"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(be.InputError, match=words):
        read(**options)


def test_interventions_with_ends_second_spells_and_other_columns(tmp_path):
    (tmp_path / "m.csv").write_text(
        "Region;Masks start;Masks end;Schools;population\n"
        "north;05/01/2024;15/01/2024;;100\nNorth;25/01/2024;;never;100\nSouth;;;09/01/2024;200\n"
    )
    counts = read(interventions=tmp_path / "m.csv")
    masks, schools = be.Epidemic().effects_for(counts)
    dates = pd.date_range("2024-01-01", "2024-01-31")
    assert dates.day[masks.exposure("North", dates)].tolist() == [*range(5, 16), *range(25, 32)]
    assert not masks.exposure("South", dates).any()
    assert np.argmax(schools.exposure("South", dates)) == 8
    assert any("population" in note and "ignored" in note for note in counts.notes)


def test_a_capacity_is_for_the_beds_or_for_the_stream_that_it_names():
    counts, places = read(streams="beds=occupancy"), {"location": ["south", "North"]}
    lone = read_capacities(pd.DataFrame(places | {"capacity": [10, np.nan]}), counts)
    assert lone == {"North": {}, "South": {"beds": 10}}
    named = read_capacities(pd.DataFrame(places | {"Cases": [1, 2], "beds": [3, 4]}), counts)
    assert named["North"] == {None: 2, "beds": 4}


def ahead(counts, model=None, days=14):
    problem = (model or be.Epidemic()).sole_problem(counts)
    return problem.future(counts.locations[0], problem.scope({}, 20, 0), days, None)


def test_rows_that_only_a_stream_has_reached_are_days_to_forecast():
    table = TABLE[:30].assign(cases=TABLE["cases"][:20].reindex(range(30)))
    table = table.assign(beds=table["beds"][:20])
    counts = read(table, streams=["admissions=admissions", "beds=occupancy"])
    assert str(counts["North"].end) == "2024-01-20"
    linked = ahead(counts).linked
    assert (linked["admissions"].counts[:, :10] == table["admissions"][20:].to_numpy()).all()
    assert (linked["beds"].counts.std(axis=0) > 0).all()


def test_a_streams_own_count_can_be_excluded():
    counts = read(streams="deaths=deaths", exclude=["deaths:North:2024-01-09", "2024-01-03"])
    main = counts["North"]
    assert np.flatnonzero(~main.known).tolist() == [2]
    assert np.flatnonzero(~main.streams["deaths"].known).tolist() == [8]
    assert (
        excluding(main.streams["deaths"], main.dates[8:9]) == "`exclude='deaths:North:2024-01-09'`"
    )


def test_an_earlier_origin_knows_no_later_stream_or_measure(tmp_path):
    table = TABLE[:30].assign(deaths=TABLE["deaths"][:30].where(np.arange(30) > 20))
    table[["date", "location", "deaths"]].dropna().to_csv(tmp_path / "d.csv", index=False)
    spells = {"measure": ["masks", "stop visits"], "start": ["2024-01-05", "2024-01-25"]}
    spells["end"] = ["2024-01-28", None]
    counts = read(
        table, streams=f"{tmp_path / 'd.csv'}:deaths=deaths", interventions=pd.DataFrame(spells)
    )
    assert counts.interventions["effect"].tolist() == ["masks", "stop visits"]
    earlier = counts.known_at("2024-01-15")
    assert earlier.interventions["end"].isna().tolist() == [True]
    assert not ahead(earlier, be.Epidemic(streams={"deaths": "gamma(mean=20, sd=8)"})).linked
    be.fit(earlier, "baseline").save(tmp_path / "fit.nc")
    assert list(be.load(tmp_path / "fit.nc").counts.streams) == ["deaths"]


def test_a_measure_is_moved_only_where_it_was_used():
    spell = {
        "location": ["North", "South"],
        "masks": ["2024-01-05", ""],
        "masks_end": ["2024-01-09", ""],
    }
    (masks,) = be.Epidemic().effects_for(read(interventions=pd.DataFrame(spell)))
    dates = pd.date_range("2024-01-01", "2024-01-31")
    for start, days in (("2024-01-02", range(2, 10)), ("2024-01-20", range(20, 25))):
        moved = masks.moved(np.datetime64(start))
        assert dates.day[moved.exposure("North", dates)].tolist() == list(days)
        assert not moved.exposure("South", dates).any()


def test_the_delay_of_beds_is_to_admission_and_not_the_stay():
    beds = be.read_counts(TABLE[:30], value="beds", counts="active")
    delays = be.Epidemic(delay="point(3)").sole_problem(beds).delays("North")
    assert (delays["delay"][1].mean, round(delays["stay"][1].mean)) == (3, 9)
