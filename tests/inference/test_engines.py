"""The engine is an accelerator: stock PyMC gives the same answer, and takes over where needed."""

import json

import numpy as np
import nutpie
import pytest
from helpers import (
    FIXTURES,
    QUICK,
    assert_converged,
    assert_covers,
    china,
    daily,
    members,
    places,
    run_python,
    wave,
)

import bayesepi as be
from bayesepi.inference.engine.nuts.sampler import EngineSampler
from bayesepi.kernels import paths
from bayesepi.kernels.compiling import passes

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("stock_pymc")]
SMALL = be.Logistic(process_noise=False, weekdays=False)


def refuse(*_, **__):
    raise AttributeError("no such internal")


def test_stock_pymc_gives_the_engines_posterior(cli, tmp_path, monkeypatch):
    places(here=wave(30)).to_csv(tmp_path / "in.csv", index=False)
    ours = be.fit(tmp_path / "in.csv", be.Renewal(delay="none"))
    monkeypatch.setattr(EngineSampler, "__init__", lambda *_: pytest.fail("It used the engine."))
    options = ["--model", "renewal", "--delay", "none", "--engine", "pymc", "--out", tmp_path]
    assert cli("forecast", tmp_path / "in.csv", *options).exit_code == 0
    stock, run = be.load(tmp_path / "fit.nc"), json.loads((tmp_path / "run.json").read_text())
    assert run["locations"]["here"]["members"][0]["sampler"] == "nutpie"
    assert stock.notes() == ours.notes()
    assert_converged(stock)
    for name in ("r0", "growth_rate", "overdispersion", "growth_volatility"):
        theirs, mine = stock.draws(name), ours.draws(name)
        if name == "r0":
            # Its tail is so long that a few draws would decide its standard deviation.
            theirs, mine = np.log(theirs), np.log(mine)
        assert abs(theirs.mean() - mine.mean()) < 0.2 * mine.std(), name
        assert theirs.std() == pytest.approx(mine.std(), rel=0.2), name


def test_without_the_engine_or_nutpie_pymcs_own_sampler_takes_over(monkeypatch, caplog):
    monkeypatch.setattr(EngineSampler, "run", refuse)
    monkeypatch.delattr(nutpie.compile_pymc, "CompiledPyMCModel")
    fit = be.fit(daily(wave()), SMALL, draws=QUICK)
    assert members(fit)[0].posterior.sampler == "pymc"
    assert_covers(fit, "rate", 0.2)
    (note,) = (note for note in fit.notes() if "stock PyMC" in note)
    assert "no such internal" in note
    assert note in caplog.text


def test_changed_numba_internals_fall_back_in_a_fresh_process():
    """No cached machine code then loads, for the density or for a kernel on draws."""
    code = (
        "import bayesepi as be, helpers, bayesepi.kernels.compiling.native as native\n"
        "del native.binding\n"
        "model = be.Logistic(process_noise=False, weekdays=False)\n"
        "fit = be.fit(helpers.daily(helpers.wave()), model, draws=150)\n"
        "helpers.assert_covers(fit, 'rate', 0.2)\n"
        "print(fit.forecast().bands()['median'][0], fit.notes())"
    )
    result = run_python("-c", code, PYTHONPATH=str(FIXTURES.parent), NUMBA_OPT="0")
    assert "does not work with the installed libraries" in result.stdout, result.stderr
    assert 10 < float(result.stdout.split()[0]) < 35


def test_a_kernel_runs_on_draws_without_the_cached_machine_code(monkeypatch):
    monkeypatch.setattr(passes, "compile_native", refuse)
    afresh = passes.Pass(paths.autoregress.forward.function)
    np.testing.assert_allclose(afresh([[1, 2], [4, 0]], [0.5])[0], [[1, 2.5], [4, 2]])


def test_an_unknown_engine_is_refused():
    with pytest.raises(be.InputError, match="Choose from: auto, pymc"):
        be.fit(china(), engine="stan")
