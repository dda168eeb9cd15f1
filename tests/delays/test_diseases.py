import re

import numpy as np
import pandas as pd
import pytest
from helpers import daily, shared

import bayesepi as be


def test_each_disease_has_uncertain_delays_a_source_and_its_assumptions(cli):
    table, printed = be.list_diseases(), cli("diseases").stdout
    wanted = {
        "measles",
        "mpox",
        "ebola",
        "cholera",
        "dengue",
        "rsv",
        "pertussis",
        "norovirus",
        "mers",
    }
    assert wanted | {"covid19-alpha", "covid19-delta", "covid19-omicron"} < set(table["name"])
    for row in table.itertuples():
        assert be.delays.as_delay(row.generation_time).is_uncertain
        assert be.delays.as_delay(row.delay).is_uncertain
        assert re.search(r"(19|20)\d\d", row.sources)
        assert f"\n{row.name} " in f"\n{printed}"
        assert "Assumed: ." not in printed


def test_generation_times_are_the_published_ones():
    published = pd.read_csv(shared("reference/disease_delays.csv"))
    times = published[published["quantity"].str.match("generation_time|serial_interval")]
    derived = {"covid19", "influenza", "cholera", "dengue"}
    for row in (row for row in be.list_diseases().itertuples() if row.name not in derived):
        means = times.loc[times["disease"].str.startswith(row.name), "mean"]
        assert np.isclose(means, row.generation_days, atol=0.06).any(), row.name


@pytest.mark.parametrize(
    ("given", "name", "days"),
    [
        ("COVID-19", "covid19", 7.45),
        ("SARS", "sars", 8.4),
        ("influenza", "influenza", 2.6),
        ("Omicron", "covid19-omicron", 3),
    ],
)
def test_names_keep_their_meaning(given, name, days):
    counts = daily([5, 9, 7, 8, 6], disease=given)
    assert counts.disease == name
    assert be.Auto().generation_time_for(counts["all"]).mean == pytest.approx(days, abs=0.01)
