import html
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import NAMES, contents_of, noisy, places

import bayesepi as be
from bayesepi.api.fit import results_of
from bayesepi.outputs.report.contents import Contents, full_contents
from bayesepi.outputs.report.pages.fit import fit_page

pytestmark = pytest.mark.slow


def test_report_stands_alone_and_can_be_remade(cli, main_job, tmp_path):
    assert cli("report", main_job[1] / "fit.nc", "--out", tmp_path).exit_code == 0
    pages_made = [
        (folder / "report.html").read_text().split("To reproduce")[0]
        for folder in (main_job[1], tmp_path)
    ]
    assert pages_made[0] == pages_made[1]
    assert not re.search(r'(src|href)="(?![#$]|data:)|@import', pages_made[0])
    parts = ["chance of growth", ">Expect<", ">R0<", "stacking weight"]
    parts += [">Predictive checks<", ">Priors and parameters<", ">Diagnostics<", ">Data notes<"]
    positions = [pages_made[0].index(part) for part in parts]
    assert positions == sorted(positions)


def test_names_stay_text(odd_names):
    result, out = odd_names
    page = (out / "report.html").read_text()
    assert all(name[:20] in result.stdout and html.escape(name) in page for name in NAMES)
    assert "<script>alert" not in page
    assert "'=SUM(A1)" in set(pd.read_csv(out / "forecast.csv")["location"])
    assert sorted(path.name for path in out.parent.iterdir()) == ["in.csv", "out"]
    ax = be.load(out / "fit.nc").forecast().plot(location=NAMES[2])
    ax.figure.canvas.draw()
    assert ax.get_title("left") == NAMES[2]


@pytest.mark.parametrize("job", ["main_job", "odd_names", "regions", "ages"])
def test_the_terminal_gives_the_answer_first_on_one_screen(job, request):
    lines = request.getfixturevalue(job)[0].stdout.splitlines()
    assert len(lines) < 24
    assert max(map(len, lines[:-1])) <= 80
    headings = [line.split("  ")[0] for line in lines if line[:1].strip()]
    trend, expect, *_ = (word for word in headings if word != "Unreliable")
    assert re.search("rowing|hrinking", trend)
    assert expect == "Expect"
    assert headings[0] == "Unreliable" or "Doubts" in headings[2:5]


def test_a_failed_location_is_among_the_doubts_with_its_reason(regions):
    result, out = regions
    reason = json.loads((out / "run.json").read_text())["locations"]["04"]["reason"]
    assert result.exit_code == 1
    assert f"There is no forecast for Dune. {reason}" in " ".join(result.stdout.split())
    assert be.load(out / "fit.nc").counts.names["04"] == "Dune"


def repeated(fit, count):
    """The contents of a report on many locations, all of them copies of one."""
    ((name, place),) = contents_of(fit).places.items()
    codes, values = [f"Place {number}" for number in range(count)], place.series.values
    details = full_contents(results_of(fit), {name: place}).details[name]
    copies = {code: replace(place, series=replace(place.series, location=code)) for code in codes}
    counts = be.read_counts(places(**dict.fromkeys(codes, values[-5:])))
    in_full = dict.fromkeys(codes, details) if count < 60 else {}
    return Contents(counts, fit.model.name, copies, {}, {}, details=in_full)


def test_53_locations_with_four_years_of_days_take_under_10_mb():
    counts = places(all=noisy(20_000 * np.exp(np.sin(np.arange(1460) / 60))))
    assert len(fit_page(repeated(be.fit(counts, "baseline"), 53)).encode()) < 10e6


def test_a_long_table_shows_a_page_at_a_time_and_searches_all_of_it(visit, ensemble, tmp_path):
    (tmp_path / "report.html").write_text(fit_page(repeated(ensemble, 150)), encoding="utf-8")
    page, rows = visit(tmp_path / "report.html"), ".locations tbody tr:visible"
    assert page.locator(rows).count() == 100
    page.get_by_role("button", name="Show more").click()
    assert page.locator(rows).count() == 150
    page.get_by_role("searchbox").fill("Place 149")
    page.locator(rows).click()
    page.locator(".place:target .uplot").first.wait_for()
    assert page.locator(".place .uplot").count() == 2
