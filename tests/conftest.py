import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# PyTensor would note the stack at every variable that it makes.
os.environ.setdefault("PYTENSOR_FLAGS", "traceback__limit=0")

import pytest

pytest.register_assert_rewrite("helpers")

from helpers import EXAMPLE, NAMES, QUICK, china, places, wave  # noqa: E402
from typer.testing import CliRunner  # noqa: E402

import bayesepi as be  # noqa: E402
from bayesepi.cli.commands import app  # noqa: E402
from bayesepi.inference import sampling  # noqa: E402
from bayesepi.inference.stock.sampler import StockSampler  # noqa: E402

# As in the command. A third of the time spent on PyTensor's graphs would be a search for garbage.
gc.set_threshold(100_000)


@pytest.fixture(scope="session", autouse=True)
def no_fallback():
    """A fault in the engine must fail its test, and not pass slowly through PyMC."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampling, "StockSampler", lambda _: pytest.fail("The engine fell back."))
        yield


@pytest.fixture
def stock_pymc(monkeypatch):
    monkeypatch.setattr(sampling, "StockSampler", StockSampler)


@pytest.fixture(scope="session")
def cli():
    return lambda *arguments: CliRunner().invoke(
        app, list(map(str, arguments)), catch_exceptions=False
    )


@pytest.fixture(scope="session")
def skewed():
    return be.fit(china(), "front-skewed")


@pytest.fixture(scope="session")
def early():
    return be.fit(china(until="2020-02-08"), "front-skewed")


@pytest.fixture(scope="session")
def ensemble():
    return be.fit(china(until="2020-02-08"))


@pytest.fixture(scope="session")
def main_job(cli, tmp_path_factory):
    out = tmp_path_factory.mktemp("main")
    return cli(
        "forecast", *EXAMPLE, "--out", out, "--draws", QUICK, "--hub-target", "wk inc case"
    ), out


@pytest.fixture(scope="session")
def odd_names(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    places(**{name: wave() for name in NAMES}).to_csv(folder / "in.csv", index=False)
    return cli(
        "forecast", folder / "in.csv", "--out", folder / "out", "--model", "baseline"
    ), folder / "out"


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "counts.csv").write_bytes(text.encode(encoding))
        return be.read_counts(tmp_path / "counts.csv", **options)

    return from_text
