import pytest
from helpers import run_python

pytestmark = pytest.mark.slow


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
