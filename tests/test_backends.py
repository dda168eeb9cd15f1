import pytest
from helpers import daily, run_python, wave
from threadpoolctl import threadpool_info, threadpool_limits

import bayesepi as be
from bayesepi.api import fitting
from bayesepi.backends import one_blas_thread


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_fit_uses_one_blas_thread_and_restores_the_users_setting(monkeypatch):
    during, run_plan = set(), fitting.run_plan
    monkeypatch.setattr(
        fitting, "run_plan", lambda *a, **k: during.update(blas_threads()) or run_plan(*a, **k)
    )
    with threadpool_limits(2, "blas"):
        be.fit(daily(wave()), "baseline")
        assert (during, blas_threads()) == ({1}, {2})


def test_fits_that_overlap_may_end_in_either_order():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, "blas"):
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


@pytest.mark.slow
def test_an_unwritable_home_costs_only_the_caches(tmp_path):
    """Below a file, even root can write nothing."""
    (tmp_path / "file").touch()
    (tmp_path / "temporary").mkdir()
    home = str(tmp_path / "file" / "home")
    folders = {"HOME": home, "XDG_CACHE_HOME": home, "BAYESEPI_CACHE": home, "PYTENSOR_FLAGS": ""}
    options = ["--example", "sars-2003", "--model", "logistic", "--draws", "20", "--out", tmp_path]
    folders["TMPDIR"] = str(tmp_path / "temporary")
    # Everything is compiled afresh, and run too briefly to gain from optimising.
    result = run_python("-m", "bayesepi", "forecast", *options, NUMBA_OPT="0", **folders)
    assert result.returncode == 0, result.stderr
    assert "stock PyMC" not in result.stderr
    assert not list((tmp_path / "temporary").glob("bayesepi-*"))
