import pickle

import arviz_stats
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import QUICK, assert_same_fit, china, curve_named, daily, places, shared, wave

import bayesepi as be
from bayesepi.modelling.base import KNOWN_MODELS
from bayesepi.modelling.problem import Problem
from bayesepi.outputs.storage.retired import RETIRED
from bayesepi.outputs.storage.saving import FORMAT_VERSION

pytestmark = pytest.mark.slow


def test_a_loaded_fit_is_the_original(ensemble, tmp_path):
    counts = be.read_counts(
        places(**{"06": wave(), "武汉/x": wave(seed=1), "empty": [0] * 40}), population=1e6
    )
    model = be.Ensemble(
        [be.Renewal(phases=be.Phases("weekly", "shared"), imports={"2020-01-05": 3}), "trend"],
        priors={"damping": 0.5},
    )
    for fit in (ensemble, be.fit(counts.with_facts(leading=counts), model, draws=20)):
        fit.save(tmp_path / "fit.nc")
        loaded = be.load(tmp_path / "fit.nc")
        assert loaded.model == fit.model
        assert_same_fit(loaded, fit)
        assert_same_fit(pickle.loads(pickle.dumps(loaded)), fit)
        assert loaded.forecast(42).bands().equals(fit.forecast(42).bands())


def test_damaged_and_foreign_files_are_refused(skewed, tmp_path):
    skewed.save(tmp_path / "good.nc")
    content = (tmp_path / "good.nc").read_bytes()
    place = content.index(skewed.draws("rate")[:2].tobytes())
    pd.Series([1], name="x").to_xarray().to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    for bad in (
        b"text",
        content[: len(content) // 2],
        content[:place] + b"\0" * 8 + content[place + 8 :],
        content.replace(b'"r0_definition": "', b'"r0_definitioN": "'),
        (tmp_path / "foreign.nc").read_bytes(),
    ):
        (tmp_path / "bad.nc").write_bytes(bad)
        with pytest.raises(be.InputError, match="not a bayesepi fit"):
            be.load(tmp_path / "bad.nc")


def test_a_saved_fit_answers_and_reports_without_running_a_model(ensemble, tmp_path, monkeypatch):
    ensemble.save(tmp_path / "fit.nc")
    ensemble.report(tmp_path / "before.html")
    said = (
        ensemble.forecast().bands(),
        ensemble.summary(),
        ensemble.states(),
        ensemble.fitted().bands(),
    )
    monkeypatch.setattr(Problem, "__init__", lambda *_: pytest.fail("It ran a model."))
    loaded = be.load(tmp_path / "fit.nc")
    again = loaded.forecast().bands(), loaded.summary(), loaded.states(), loaded.fitted().bands()
    assert all(one.equals(other) for one, other in zip(said, again, strict=True))
    loaded.save(tmp_path / "fit.nc")
    be.load(tmp_path / "fit.nc").report(tmp_path / "after.html")
    assert (tmp_path / "after.html").read_text() == (tmp_path / "before.html").read_text()


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    path = tmp_path_factory.mktemp("own") / "fit.nc"
    fit = be.fit(daily(wave()), curve_named("own", 1), draws=QUICK)
    fit.save(path)
    return fit, path


@pytest.mark.parametrize("fate", ["gone", "edited"])
def test_your_own_curve_keeps_what_it_said_and_is_never_paired_with_other_code(
    own, fate, monkeypatch, cli, tmp_path
):
    fit, path = own
    monkeypatch.delitem(KNOWN_MODELS, "own")
    if fate == "edited":
        monkeypatch.setitem(KNOWN_MODELS, "own", type(curve_named("own", 2)))
    loaded, cause = be.load(path), "has changed" if fate == "edited" else "Define or import"
    assert_same_fit(loaded, fit)
    weeks = fit.forecast().draws().to_numpy().reshape(-1, 4, 7).sum(axis=2)
    np.testing.assert_array_equal(loaded.forecast(14, every="week").draws(), weeks[:, :2])
    for question in (lambda: loaded.forecast(35).bands(), lambda: loaded.fitted().draws()):
        with pytest.raises(be.InputError, match=cause):
            question()
    with pytest.warns(UserWarning, match=cause):
        idata = loaded.idata
    for group, name in (("posterior", "rate"), ("log_likelihood", "counts")):
        np.testing.assert_allclose(idata[group][name], fit.idata[group][name])
    assert set(idata.posterior["r0"].values.ravel()) <= set(fit.draws("r0"))
    assert be.compare({"then": loaded, "now": fit})["elpd_diff"].tolist() == [0, 0]
    assert cli("report", path, "--out", tmp_path).exit_code == 0


def test_your_own_curve_unchanged_answers_new_questions(own, monkeypatch):
    fit, path = own
    monkeypatch.setitem(KNOWN_MODELS, "own", type(curve_named("own", 1)))
    assert be.load(path).forecast(35).bands().equals(fit.forecast(35).bands())


def test_a_subclass_that_keeps_a_built_in_name_is_not_taken_for_it(tmp_path):
    class Mine(be.Logistic):
        pass

    be.fit(china(), Mine(), draws=20).save(tmp_path / "fit.nc")
    with pytest.raises(be.InputError, match="a `name` of its own"):
        be.load(tmp_path / "fit.nc").forecast(35).bands()


def test_a_member_opens_in_arviz_without_bayesepi(skewed, tmp_path):
    skewed.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc", group="member0") as tree:
        # Of 34 days, one is set aside: the prison outbreaks that were reported on 20 February.
        assert len(arviz_stats.loo(tree, pointwise=True).elpd_i) == 33
        np.testing.assert_array_equal(
            tree["log_likelihood"]["counts"], skewed.idata.log_likelihood["counts"]
        )
        assert tree["log_likelihood"]["date"].values[-1] == np.datetime64("2020-02-21")
        np.testing.assert_allclose(np.unique(tree["posterior"]["r0"]), np.sort(skewed.draws("r0")))


def test_the_report_of_a_saved_fit_shows_its_own_forecast(early, tmp_path):
    early.save(tmp_path / "fit.nc", 14, every="week")
    be.load(tmp_path / "fit.nc").report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "7 days to 22 Feb 2020" in page
    assert "7 days to 29 Feb 2020" not in page


def test_the_53_influenza_series_stay_under_25_mb(tmp_path):
    fit = be.fit(shared("benchmarks/us-flu-admissions/observed.csv"))
    fit.save(tmp_path / "fit.nc")
    assert (tmp_path / "fit.nc").stat().st_size < 25e6
    loaded = be.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(fit.summary())
    assert loaded.forecast().draws(location="06").equals(fit.forecast().draws(location="06"))
    pd.testing.assert_frame_equal(loaded.rt(), fit.rt(), rtol=1e-7)


def test_a_changed_definition_gives_old_fits_the_old_one(tmp_path, monkeypatch):
    fit = be.fit(china(), "logistic", draws=20)
    fit.save(tmp_path / "fit.nc")
    said = fit.forecast(35).bands()
    monkeypatch.setattr(be.Logistic, "definition", be.Logistic.definition + 1, raising=False)
    earlier = type("Earlier", (), {"curve": be.Logistic.curve})
    monkeypatch.setattr(be.Logistic, "curve", be.BackSkewed.curve)
    with pytest.raises(be.InputError, match=r"definition \d of logistic"):
        be.load(tmp_path / "fit.nc").forecast(35).bands()
    monkeypatch.setitem(RETIRED, (be.Logistic, be.Logistic.definition - 1), earlier)
    assert be.load(tmp_path / "fit.nc").forecast(35).bands().equals(said)


def test_a_later_format_asks_for_an_upgrade(skewed, tmp_path):
    skewed.save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        file.attrs["bayesepi_format"] = FORMAT_VERSION + 1
    with pytest.raises(be.InputError, match="Upgrade bayesepi"):
        be.load(tmp_path / "fit.nc")


@pytest.mark.parametrize(("changed", "definition"), RETIRED, ids=str)
def test_a_retired_definition_overrides_only_what_still_exists(changed, definition):
    """After a rename it would override nothing, and old fits would change without a word."""
    kinds = [kind for kind in KNOWN_MODELS.values() if issubclass(kind, changed)]
    for name in vars(RETIRED[changed, definition]):
        assert name.startswith("__") or any(hasattr(kind, name) for kind in kinds), name
