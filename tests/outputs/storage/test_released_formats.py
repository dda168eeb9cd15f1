"""Fits that released versions saved must go on saying what they said."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, curve_named, members
from saved_fits import (
    cases,
    findings,
    other_kinds,
    results,
    third_definitions,
    under_a_scenario,
    with_findings,
    words,
)

import bayesepi as be
from bayesepi.modelling.base import KNOWN_MODELS
from bayesepi.models.catalogue import as_model
from bayesepi.outputs.storage.findings import read_finding
from bayesepi.outputs.storage.saving import FORMAT_VERSION

FOLDERS = [FIXTURES / f"format-{number}" for number in (1, 2)]
pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", list(cases()))
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_the_same_parameters_rt_and_forecasts(folder, name, tmp_path):
    said = pd.read_csv(folder / f"{name}.csv.gz", index_col=["table", "label"])["value"]
    fit = be.load(folder / f"{name}.nc")
    now = results(fit)["value"].loc[said.index]
    # Weeks are split into days by NumPy's binomial draws, which differ between 2.4 and 2.5, and
    # `idata` finds the Rt model's draws again. Those alone can agree only as random draws do.
    tables, labels = (said.index.get_level_values(level) for level in ("table", "label"))
    is_redrawn = tables.isin(["fitted counts", "forecast counts"])
    is_redrawn |= (tables == "posterior") & labels.str.contains(r" (?:r0|rt|growth_rate)$")
    is_redrawn &= name in ("auto", "trend")
    pd.testing.assert_series_equal(now[~is_redrawn], said[~is_redrawn], rtol=1e-6, atol=1e-9)
    slack = 0.03 * said.abs() + np.where(tables == "posterior", 0.01, 1)
    assert ((now - said).abs() <= slack)[is_redrawn].all()
    if is_redrawn.any():
        assert (now / said - 1)[is_redrawn].abs().median() < 0.002
    assert fit.model == as_model(cases()[name][1])
    assert pickle.loads(pickle.dumps(fit)).summary().equals(fit.summary())
    fit.save(tmp_path / "again.nc")
    assert be.load(tmp_path / "again.nc").summary().equals(fit.summary())


@pytest.mark.parametrize("name", list(third_definitions()))
def test_a_third_definition_forecasts_with_the_numbers_that_it_was_saved_with(name):
    """It fails if the network, the constants or process noise change under old fits."""
    said = pd.read_csv(FOLDERS[1] / f"{name}.csv.gz", index_col=["table", "label"])["value"]
    fit = be.load(FOLDERS[1] / f"{name}.nc")
    now, tables = results(fit)["value"].loc[said.index], said.index.get_level_values("table")
    is_read = tables.isin(["summary", "rt", "next week counts", "fitted counts"])
    pd.testing.assert_series_equal(now[is_read], said[is_read], rtol=1e-6, atol=1e-9)
    # The network works in single precision, so its last digits differ between processors.
    is_run = tables.isin(["forecast expected", "longer forecast expected"])
    pd.testing.assert_series_equal(now[is_run], said[is_run], rtol=1e-3, atol=0.01)
    assert fit.model == as_model(third_definitions()[name][1])


@pytest.mark.parametrize("name", list(other_kinds()))
def test_every_other_kind_of_fit_says_what_it_said(name):
    said = pd.read_csv(FOLDERS[1] / f"{name}.csv.gz", index_col=["table", "label"])["value"]
    fit = be.load(FOLDERS[1] / f"{name}.nc")
    now, tables = results(fit)["value"].loc[said.index], said.index.get_level_values("table")
    # As above, a weekly model's days and its `idata` are drawn again.
    is_redrawn = tables.isin(["forecast counts", "longer forecast counts", "posterior"])
    is_redrawn &= fit.model.name == "trend"
    # So is a final size there, in which a change of rounding can alter one of many Poisson draws.
    is_redrawn |= said.index == ("posterior", f"{fit.model.name} final_size")
    pd.testing.assert_series_equal(now[is_redrawn], said[is_redrawn], rtol=0.03, atol=1)
    pd.testing.assert_series_equal(now[~is_redrawn], said[~is_redrawn], rtol=1e-6, atol=1e-9)
    others = json.loads((FOLDERS[1] / f"{name}.json").read_text())
    assert words(fit) == others["words"]
    assert under_a_scenario(fit) == pytest.approx(others["scenario"], rel=1e-6)


@pytest.mark.parametrize("name", list(with_findings()))
@pytest.mark.parametrize("number", range(3, FORMAT_VERSION + 1))
def test_saved_findings_keep_every_field(number, name, tmp_path):
    said = json.loads((FIXTURES / f"format-{number}" / f"{name}.json").read_text())
    fit = be.load(FIXTURES / f"format-{number}" / f"{name}.nc")
    assert words(fit) == said["words"]
    assert fit.forecast(7, every="week").bands()["median"].tolist() == said["next week"]
    fit.save(tmp_path / "again.nc")
    assert findings(fit) == findings(be.load(tmp_path / "again.nc")) == said["findings"]


def test_an_old_warning_gets_its_code_and_keeps_its_flags():
    (late,) = findings(be.load(FOLDERS[1] / "late-fall.nc"))["surprise"]
    assert (late["code"], late["severity"]) == ("sudden-fall", "warning")
    assert late["message"].startswith("the last counts")
    assert late["message"].endswith("add --no-nowcast.")
    assert late["summary"].startswith("the last counts")


@pytest.mark.parametrize(
    ("sentence", "code", "severity"),
    [
        (
            "Warning: 'a_7d' covers 7 days, but the rows are closer than that",
            "rolling-counts",
            "warning",
        ),
        ("The counts can be read as changes in Rt or as noise", "rough-rt", "warning"),
        ("Read without this model's mechanism, the latest", "disputed-growth", "warning"),
        ("Warning: words of some other release.", "model", "warning"),
        ("Every row was counted, whatever its 'Status'", "model", "note"),
    ],
)
def test_old_sentences_are_given_codes(sentence, code, severity):
    finding = read_finding(sentence, "model")
    assert (finding.code, finding.severity) == (code, severity)


def test_format_1_opens_an_ensemble_of_every_family():
    fit = be.load(FIXTURES / "format-1" / "ensemble.nc")
    expected = pd.read_csv(FIXTURES / "format-1" / "ensemble.csv")
    assert list(fit.members()["model"]) == list(expected["model"])
    for member, saved in zip(members(fit), expected["next_week"], strict=True):
        week = member.future("Hubei", 400, 7, None).expected.sum(axis=1)
        assert week.mean() == pytest.approx(saved, rel=0.02)
    assert len(fit.summary())


def test_format_1_is_not_paired_with_an_edited_curve(monkeypatch):
    edited = type(curve_named("edited", 2))
    monkeypatch.setitem(KNOWN_MODELS, "saved-gompertz", edited)
    with pytest.raises(be.InputError, match="has changed since"):
        be.load(FIXTURES / "format-1" / "own-curve.nc")
