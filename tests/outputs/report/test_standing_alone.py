"""A page says what it is about, agrees with itself, and can be printed and read by anyone."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from helpers import china, contents_of, daily, line_list, noisy, wave

import bayesepi as be
from bayesepi.api.fit import results_of
from bayesepi.outputs.report.contents import all_places
from bayesepi.outputs.report.parts import fit_charts
from bayesepi.outputs.report.parts.charts import as_numbers
from bayesepi.outputs.report.sentences.answer import answer
from bayesepi.results.predictions.periods import Periods

pytestmark = pytest.mark.slow
DAYS = np.arange(60)
VARIED = {
    "growing": lambda: (daily(noisy(10 * np.exp(0.08 * DAYS))), "auto"),
    "slowing": lambda: (china(until="2020-02-01"), "auto"),
    "at a peak": lambda: (daily(wave(22)), "logistic"),
    "over": lambda: (daily(wave(60)), "logistic"),
    "early": lambda: (daily(noisy(3 * np.exp(0.3 * DAYS[:9]))), "front-skewed"),
    "falling": lambda: (daily(noisy(900 * np.exp(-0.05 * DAYS))), "renewal"),
    "endemic": lambda: (daily(noisy(300 + 200 * np.sin(np.arange(150) / 8.3)), step=7), "trend"),
    "quiet": lambda: (daily([4, 6, 3, 2, 1] + [0] * 30), "auto"),
    "a dump": lambda: (daily([*noisy(np.full(50, 80)), 900]), "auto"),
    "percent": lambda: (daily(noisy(200 + 5 * DAYS) / 100, step=7, measure="percent"), "trend"),
}


def number(text):
    return float(re.sub("[,%]", "", text))


def charts_in(page):
    found = re.findall(
        r'<figure class="chart">\s*<figcaption>(.*?)</figcaption>.*?json">(.*?)<', page, re.S
    )
    return [(caption, json.loads(data)) for caption, data in found]


@pytest.mark.parametrize("kind", VARIED)
def test_a_pages_sentences_table_and_chart_agree(kind, tmp_path):
    counts, model = VARIED[kind]()
    fit = be.fit(counts.with_facts(disease="measles"), model, draws=100)
    fit.report(tmp_path / "page.html")
    page, (place,) = (tmp_path / "page.html").read_text(), contents_of(fit).places.values()
    lines, charts = dict(answer(place)), charts_in(page)
    last = pd.Timestamp(place.series.end)
    about = rf"Measles \w+.*, data to {last.day} {last:%b %Y}"
    assert re.search(about, re.search("<h1>(.*?)</h1>", page)[1])
    assert all(re.search(about, caption) for caption, _ in charts)

    cells = re.findall(r"<td>(?:\d+ days to|On) .*?</td><td>(.*?)</td>", page)
    given = [number(cell.split()[0]) for cell in cells if "uncertain" not in cell]
    assert len(cells) - len(given) == len(place.too_wide)
    if given:
        assert number(lines["Expect"].split()[1]) == pytest.approx(given[0], rel=0.005)
        drawn = next(layer for layer in charts[0][1]["layers"] if layer["name"] == "Forecast")["y"]
        # The sum of the days' medians is a little under the week's.
        assert sum(drawn[: 7 // place.days]) == pytest.approx(given[0], rel=0.15, abs=2)
    sign = {"growing": 1, "shrinking": -1}.get(place.direction, 0)
    if given and sign * (given[-1] - given[0]) < -0.1 * given[0] < -2:
        assert "forecast turns" in lines["Expect"]
    figures = dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", html.unescape(page)))
    printed = set(re.findall(r"<tr><td>(\w+)</td><td>[-\d]", page))
    assert ("r0" in printed) == (not figures["R0"].startswith("Not known"))
    assert "final_size" not in printed or "Final size" in figures
    if figures["Rt"][0].isdigit():
        assert sign * (float(figures["Rt"].split()[0]) - 1) >= 0
    else:
        assert not {"rt", "doubling_time", "halving_time"} & printed


def test_no_pace_is_given_from_a_count_that_may_be_a_mistake():
    weekly = noisy(40 * np.exp(0.12 * np.arange(20)), shape=300)
    fit = be.fit(daily([*weekly[:-1], 4 * weekly[-1]], step=7), draws=100)
    (place,) = contents_of(fit).places.values()
    assert place.series.has_two_readings
    assert not re.search("doubling|If Rt stays", str(answer(place)))


def test_a_quiet_places_charts_show_no_rt_and_no_distant_threshold():
    fit = be.fit(daily([4, 6, 3, 2, 1] + [0] * 30), draws=100)
    (place,) = all_places(results_of(fit), Periods(), {"all": {None: 900}}).values()
    assert fit_charts.rt_chart(place).layers[0].x[-1] < as_numbers(place.series.dates)[15]
    chart = fit_charts.forecast_chart(place, "new")
    assert (chart.y_range[1] < 50, "Threshold: 900" in chart.caption) == (True, True)


def test_a_nowcast_says_what_is_to_come_and_its_total_adds_up(tmp_path):
    lists = [
        line_list(np.full(50, mean), lambda rng, days: rng.poisson(3, len(days)), seed).assign(
            region=name
        )
        for seed, (name, mean) in enumerate({"North": 60, "South": 30}.items())
    ]
    counts = be.read_counts(pd.concat(lists), location="region", as_of="2024-02-19").with_total()
    made = be.nowcast(counts)
    north, south, total = (made.draws(location=name) for name in ("North", "South", "Total"))
    pd.testing.assert_frame_equal(north + south, total)
    made.report(tmp_path / "page.html")
    late = re.search(r"About (\d+) still to come", (tmp_path / "page.html").read_text())[1]
    assert int(late) == pytest.approx(3 * 90, rel=0.2)


def test_many_places_open_with_where_to_look_and_a_chart(regions):
    page = (regions[1] / "report.html").read_text()
    assert page.index("Look first") < page.index("All together") < page.index('id="locations"')
    assert re.search(r"From 2 past dates, its 95% bands held \d+%", page)


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_one_place_is_one_printed_page(visit, main_job, regions, paper):
    def pages(page):
        return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))

    single, many = visit(main_job[1] / "report.html"), visit(regions[1] / "report.html")
    many.get_by_role("link", name="Birch").click()
    assert (pages(single), pages(many)) == (1, 1)
    single.get_by_label("Print the details").check()
    assert pages(single) > 2


def test_a_phone_shows_the_forecast_and_keeps_the_filter(visit, regions):
    page = visit(regions[1] / "report.html", 360)
    box = page.locator("th:has-text('Next')").first.bounding_box()
    assert box["x"] + box["width"] <= 360
    page.get_by_label("Find a location").fill("bir")
    page.get_by_role("link", name="Birch").click()
    page.reload()
    page.go_back()
    assert page.get_by_label("Find a location").input_value() == "bir"
    assert page.locator(".locations tbody tr:visible").count() == 1


def test_axe_finds_no_barrier(visit, main_job, regions, width, tmp_path):
    series = pd.Series(noisy(np.full(60, 9)), pd.date_range("2024-01-07", periods=60, freq="7D"))
    be.alerts(series.rename("new_cases")).report(tmp_path / "report.html")
    for folder in (main_job[1], regions[1], tmp_path):
        # It injects styles of its own, which the page's policy would refuse.
        results = Axe().run(visit(folder / "report.html", width, bypass_csp=True))
        assert not results.violations_count, results.generate_report()
