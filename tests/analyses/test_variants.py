"""Variants, against published values and simulated shares."""

import numpy as np
import pandas as pd
import pytest
from helpers import shared
from scipy import stats

import bayesepi as be
from bayesepi.modelling.scopes.scope import Axis, DrawScope
from bayesepi.modelling.small import observe_shares

GENERATION = {"generation_time": "gamma(mean=5, sd=2.5)", "draws": 300}


def replacing(places="AB"):
    """The old variant falls by 3% a day, and the new rises by 7%. They cross on day 70."""
    rng, days = np.random.default_rng(0), np.arange(0, 57, 7)
    old, new = 50_000 * np.exp(-0.03 * days), 50_000 * np.exp(0.07 * days - 7)
    tables = {}
    for name in places:
        sequenced = rng.binomial(2000, new / (old + new))
        columns = {"new": sequenced, "old": 2000 - sequenced, "all_cases": rng.poisson(old + new)}
        tables[name] = pd.DataFrame(
            columns, pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
        )
    return pd.concat(tables, names=["location", "date"]).reset_index()


def test_the_likelihood_is_scipys():
    counts, shares = (
        np.array([[3, 0], [5, 9], [0, 2]]),
        np.array([[0.2, 0.1], [0.7, 0.6], [0.1, 0.3]]),
    )
    scope = DrawScope({}, {}, 1, 0)
    observe_shares(scope, "y", counts, shares[None], np.array([[0.25]]), Axis("cell", range(6)))
    expected = stats.dirichlet_multinomial.logpmf(counts.T, 16 * shares.T, counts.sum(axis=0))
    assert scope.log_likelihood("y").sum() == pytest.approx(expected.sum(), rel=1e-4)
    assert scope.replicate("y").reshape(3, 2).sum(axis=0).tolist() == [8, 11]


def test_the_advantage_ratio_and_dates_are_recovered():
    answer = be.variants(
        replacing(), value="new", denominator="new+old", cases="all_cases", **GENERATION
    )
    rows = answer.summary().query("location == 'all'")
    # For a gamma generation time, R = (1 + r × scale)^shape.
    ratio = ((1 + 0.07 * 1.25) / (1 - 0.03 * 1.25)) ** 4
    np.testing.assert_allclose(rows["median"], [0.1, ratio], rtol=0.06)
    dates = answer.tables["dates"].query("location == 'all'")["median_date"]
    # The total turns when the new variant is three tenths of it. A week's middle is 3 days back.
    np.testing.assert_allclose((dates - pd.Timestamp("2024-01-01")).dt.days, [67, 58.5], atol=3)
    model = answer.build()
    assert np.isfinite(model.compile_logp(mode="FAST_COMPILE")(model.initial_point()))


def test_a_long_table_gives_the_same_answer(cli, tmp_path):
    wide = replacing("A").drop(columns="all_cases")
    wide.melt(["location", "date"], var_name="lineage").to_csv(
        path := tmp_path / "in.csv", index=False
    )
    result = cli(
        "variants",
        path,
        "--variant",
        "lineage",
        "--out",
        tmp_path / "out",
        "--draws",
        300,
        "--generation-time",
        GENERATION["generation_time"],
    )
    assert "New is gaining ground" in result.output
    table = be.variants(wide, value="new,old", **GENERATION).summary()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out" / "variants.csv"), table)
    with pytest.raises(be.InputError, match="must include the variants"):
        be.variants(wide, value="old", denominator="new")


def test_alpha_in_denmark_and_england():
    path = shared("reference/studies/alpha_denmark_weekly.csv")
    row = be.variants(path, value="alpha", denominator="sequenced", draws=300).summary().iloc[0]
    np.testing.assert_allclose(
        row[["lower", "median", "upper"]].tolist(), [0.067, 0.08, 0.092], atol=0.005
    )
    path = shared("reference/studies/alpha_england_daily.csv")
    options = {"generation_time": "gamma(mean=5.4, sd=1.5)", "draws": 300}
    table = be.variants(path, value="alpha", denominator="wildtype+alpha", **options).summary()
    assert table["median"][1] == pytest.approx(1.49, abs=0.04)


def test_unassigned_sequences_and_a_single_one_make_no_headline():
    wide = replacing("A").assign(Unassigned=[0] * 7 + [900, 5000], once=[0] * 8 + [1])
    assert "New is gaining" in repr(be.variants(wide, value="new,old,Unassigned", **GENERATION))
    assert "Too early" in repr(be.variants(wide, value="once", denominator="old", **GENERATION))
