import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest

pytest.register_assert_rewrite("helpers")

from helpers import china  # noqa: E402
from typer.testing import CliRunner  # noqa: E402

import bayesepi as be  # noqa: E402
from bayesepi.cli.commands import app  # noqa: E402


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
