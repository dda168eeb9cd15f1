import pytest
from helpers import QUICK, china

import bayesepi as be

pytestmark = pytest.mark.slow


def test_auto_says_what_it_used_and_gives_r0(ensemble):
    members = ensemble.members()
    assert list(members["model"]) == [
        "renewal",
        "front-skewed",
        "trend",
        "pretrained",
        "damped-growth",
    ]
    assert members["weight"].sum() == pytest.approx(1)
    assert members["reason"].all()
    assert "generation time" in ensemble.r0()["definition"][0]


@pytest.mark.parametrize(
    "days",
    [7, pytest.param(14, marks=pytest.mark.xfail(reason="A fall that speeds up: see limits.md."))],
)
def test_autos_bands_hold_chinas_fall(ensemble, days):
    assert be.score(ensemble.forecast(days), china(until=None))["coverage_95"].mean() > 0.85


def test_own_ensembles_take_given_or_stacked_weights():
    given = be.fit(china(), be.Ensemble(["logistic", "baseline"], weights=[3, 1]), draws=20)
    assert given.members()["weight"].tolist() == [0.75, 0.25]
    stacked = be.fit(
        china(), be.Ensemble(["logistic", "front-skewed"], weights="stacked"), draws=QUICK
    )
    assert stacked.members()["weight"][1] > 0.8
