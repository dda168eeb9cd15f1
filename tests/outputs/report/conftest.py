import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import REGIONS, noisy, places

DAYS = np.arange(70)


@pytest.fixture(scope="session")
def regions(cli, tmp_path_factory):
    """Two runs of one job, a week apart. Dune has no cases, and so no forecast."""
    folder = tmp_path_factory.mktemp("regions")
    curves = 300 * np.exp(-0.04 * DAYS), 20 * np.exp(0.04 * DAYS), 200 + 0 * DAYS, 0 * DAYS
    table = places(**{code: noisy(curve) for code, curve in zip(REGIONS, curves, strict=True)})
    table.assign(location_name=table["location"].map(REGIONS)).to_csv(
        folder / "in.csv", index=False
    )
    people = pd.DataFrame({"location": list(REGIONS), "population": [1e4, 5e6, 1e6, 1e5]})
    people.to_csv(folder / "people.csv", index=False)
    job = [
        "forecast",
        folder / "in.csv",
        "--model",
        "baseline",
        "--population",
        folder / "people.csv",
    ]
    cli(*job, "--until", "2020-03-03", "--out", folder / "before")
    evidence = ["--previous", folder / "before", "--track-record", 2]
    return cli(*job, *evidence, "--out", folder / "out"), folder / "out"


@pytest.fixture(scope="session")
def ages(cli, tmp_path_factory):
    folder, rates = tmp_path_factory.mktemp("ages"), {"0-14": -0.03, "15-64": 0.03, "65+": 0}
    tables = [
        places(
            North=noisy(99 * np.exp(r * DAYS[:40])), South=noisy(50 * np.exp(-2 * r * DAYS[:40]))
        )
        for r in rates.values()
    ]
    table = pd.concat(one.assign(age=age) for age, one in zip(rates, tables, strict=True))
    table.to_csv(folder / "in.csv", index=False)
    options = ["--model", "baseline", "--by", "age", "--out", folder / "out"]
    return cli("forecast", folder / "in.csv", *options), folder / "out"


@pytest.fixture(scope="module")
def chromium():
    """Not for the session, since Playwright's event loop would be running in Dask's tests."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(params=[360, 1280], ids=["phone", "desktop"])
def width(request):
    return request.param


@pytest.fixture
def visit(chromium):
    """Opens a page. The test fails if any page complains, alerts, or asks for anything else."""
    contexts, faults = [], []

    def open_page(path, width=1280, **options):
        size, address = {"width": width, "height": 740}, path.as_uri()
        # West of Greenwich, a date read as local time would be a day early.
        options |= {"viewport": size, "timezone_id": "America/Los_Angeles", "offline": True}
        contexts.append(chromium.new_context(has_touch=width < 600, **options))
        page = contexts[-1].new_page()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda dialog: (faults.append("an alert"), dialog.dismiss()))
        page.on("request", lambda asked: asked.url == address or faults.append(asked.url))
        page.goto(address)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
