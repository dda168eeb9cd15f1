"""The report as its reader uses it, in Chromium."""

import re

import pandas as pd
import pytest
from helpers import NAMES
from playwright.sync_api import expect

pytestmark = pytest.mark.slow


def names(page):
    return page.locator(".locations tbody th:visible").all_inner_texts()


def sort_by(page, column):
    press(page.get_by_role("button", name=re.compile(f"^{column}( .)?$")))


def first_chart(page):
    chart = page.locator("figure.chart:visible").first
    chart.locator(".u-over").scroll_into_view_if_needed()
    return chart


def is_phone(target):
    return target.page.viewport_size["width"] < 600


def press(target):
    (target.tap if is_phone(target) else target.click)()


def point_at(area, share):
    position = {"x": share * area.bounding_box()["width"], "y": 4}
    (area.tap if is_phone(area) else area.hover)(position=position)


def date_at(chart, share):
    point_at(chart.locator(".u-over"), share)
    return pd.Timestamp(chart.locator(".tip").inner_text().splitlines()[0])


def downloaded(page, button):
    with page.expect_download() as started:
        press(button)
    return pd.read_csv(started.value.path(), dtype={"location": str})


def overflow(page):
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")


def test_the_table_starts_with_the_likeliest_growth_and_sorts_and_filters(visit, regions, width):
    page = visit(regions[1] / "report.html", width)
    assert names(page) == ["Birch", "Cedar", "Álamo", "Dune"]
    assert page.locator(".locations .spark").count() == 3
    column = "Per 100,000" if width > 600 else "Next"  # A phone leaves out the rates.
    highest_first = ["Álamo", "Cedar", "Birch"][:: 1 if width > 600 else -1]
    sort_by(page, column)
    assert names(page) == [*highest_first, "Dune"]
    sort_by(page, column)
    assert names(page) == [*highest_first[::-1], "Dune"]
    sort_by(page, "Location")
    assert names(page) == ["Álamo", "Birch", "Cedar", "Dune"]
    for typed, matches in (("alam", ["Álamo"]), ("03", ["Cedar"]), ("Oak", [])):
        page.get_by_role("searchbox").fill(typed)
        assert names(page) == matches
    page.get_by_role("searchbox").clear()
    page.get_by_label("Show only").select_option("Growing")
    assert names(page) == ["Birch"]
    table = downloaded(page, page.get_by_title("Download this table"))
    latest = (
        pd.read_csv(regions[1].parent / "in.csv").query("location == 2")["new_cases"][-7:].sum()
    )
    assert table[["location", "name", "Latest"]].to_numpy().tolist() == [["02", "Birch", latest]]
    assert table["Per 100,000"][0] == pytest.approx(latest / 50, abs=0.05)
    assert overflow(page) == 0


def test_strata_stay_under_their_place(visit, ages):
    page = visit(ages[1] / "report.html")
    assert names(page) == ["South", "0-14", "65+", "15-64", "North", "15-64", "65+", "0-14"]
    sort_by(page, "Location")
    assert names(page) == ["North", "0-14", "15-64", "65+", "South", "0-14", "15-64", "65+"]
    page.get_by_role("searchbox").fill("south / 65")
    assert names(page) == ["South", "65+"]


def test_a_row_opens_its_location_whose_tooltip_has_the_files_numbers(visit, regions, width):
    page = visit(regions[1] / "report.html", width)
    press(page.locator("tr", has_text="Birch").first.locator("td").first)
    expect(page.get_by_role("heading", name="Birch")).to_be_visible()
    expect(page.locator(".locations")).to_be_hidden()
    expect(page.locator(".answer:visible")).to_be_in_viewport()
    chart = first_chart(page)
    date = date_at(chart, 0.9)
    rows = pd.read_csv(regions[1] / "forecast.csv", parse_dates=["date"])
    rows = rows[(rows["location"] == 2) & (rows["target"] == "new") & (rows["date"] == date)]
    lower, median, upper = rows.set_index("quantile")["value"][[0.025, 0.5, 0.975]].round()
    tip = chart.locator(".tip").inner_text()
    assert f"Forecast: {median:,.0f}\n" in tip
    assert f"95%: {lower:,.0f} to {upper:,.0f}" in tip
    table = downloaded(page, chart.get_by_role("button", name="CSV")).set_index("date")
    assert table.loc[str(date.date()), "Forecast upper 95"] == upper
    counts = pd.read_csv(regions[1].parent / "in.csv").query("location == 2")
    assert table["Reported"].dropna().to_dict() == counts.set_index("date")["new_cases"].to_dict()
    assert overflow(page) == 0
    press(page.get_by_role("link", name="All locations"))
    expect(page.get_by_role("link", name="Birch")).to_be_focused()
    press(page.get_by_role("link", name="Dune"))
    expect(page.locator(".answer:visible")).to_contain_text("No forecast")


def test_a_chart_zooms_and_takes_a_log_scale(visit, main_job, width):
    page = visit(main_job[1] / "report.html", width)
    chart = first_chart(page)

    def days_shown():
        return (date_at(chart, 0.98) - date_at(chart, 0.02)).days

    whole = days_shown()
    press(chart.get_by_role("button", name="Zoom in"))
    assert days_shown() == pytest.approx(whole / 2, abs=2)
    press(chart.get_by_role("button", name="Reset"))
    assert days_shown() == whole
    if width > 600:
        box = chart.locator(".u-over").bounding_box()
        page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 50, steps=5)
        page.mouse.up()
        assert days_shown() == pytest.approx(whole / 4, abs=2)
    heights = "figure => [10, 100, 1000].map(y => figure.chart.plot.valToPos(y, 'y'))"
    low, middle, high = chart.evaluate(heights)
    assert middle - high == pytest.approx(10 * (low - middle))
    press(chart.get_by_role("button", name="Log"))
    low, middle, high = chart.evaluate(heights)
    assert middle - high == pytest.approx(low - middle)


def test_every_chart_of_a_location_survives_every_button(visit, main_job):
    page = visit(main_job[1] / "report.html")
    buttons = page.locator(".tools button:not([title^=Download])")
    assert page.locator(".uplot").count() == page.locator("figure.chart").count() > 4
    buttons.evaluate_all("all => all.forEach(one => one.click())")
    for chart in page.locator("figure.chart").all():
        low, high = chart.evaluate("({chart: {plot}}) => [plot.scales.y.min, plot.scales.y.max]")
        assert 0 <= low < high < float("inf")


def test_the_keyboard_alone_reaches_a_location_and_its_values(visit, regions):
    page = visit(regions[1] / "report.html")

    def tab_to(target):
        for _ in range(40):
            page.keyboard.press("Tab")
            if target.evaluate("one => one === document.activeElement"):
                return
        pytest.fail("Tab never reaches it.")

    tab_to(page.get_by_role("link", name="Cedar"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Cedar")).to_be_focused()
    tab_to(first_chart(page).locator(".live"))
    for key in ("Home", "ArrowRight"):
        page.keyboard.press(key)
    count = pd.read_csv(regions[1].parent / "in.csv").query("location == 3")["new_cases"].iloc[1]
    expect(first_chart(page).locator(".tip")).to_have_text(f"2 Jan 2020\nReported: {count}")


def test_the_picture_of_every_rt_reads_out_the_files_value(visit, regions, width):
    page = visit(regions[1] / "report.html", width)
    point_at(page.locator(".heat svg"), 0.5)
    name, date, value = page.locator(".heat .tip").inner_text().splitlines()
    rt = pd.read_csv(regions[1] / "rt.csv", index_col="date", parse_dates=True)
    median = rt.query("location == 2 and quantile == 0.5")["value"][pd.Timestamp(date)]
    assert (name, float(value.removeprefix("Rt: "))) == ("Birch", round(median, 2))


def test_names_stay_text_in_rows_tooltips_and_downloads(visit, odd_names, width):
    page = visit(odd_names[1] / "report.html", width)
    assert sorted(names(page)) == sorted(NAMES)
    page.locator(".heat .cells").focus()
    for name in names(page):
        page.keyboard.press("ArrowDown")
        assert page.locator(".heat .tip").inner_text().splitlines()[0] == name
    table = downloaded(page, page.get_by_title("Download this table"))
    assert {"'=SUM(A1)", "武汉"} < set(table["name"])
    press(page.get_by_role("link", name=NAMES[0]))
    expect(page.locator(".place:visible h2")).to_have_text(NAMES[0])
    assert overflow(page) == 0


def test_it_reads_with_scripts_off(visit, regions, width):
    page = visit(regions[1] / "report.html", width, java_script_enabled=False)
    assert names(page) == ["Birch", "Cedar", "Álamo", "Dune"]
    expect(page.get_by_role("searchbox")).to_be_hidden()
    press(page.get_by_role("link", name="Álamo"))
    expect(page.locator(".answer:visible")).to_contain_text("Cases are shrinking")
    assert (
        page.locator(".still:visible").count() == page.locator("figure.chart:visible").count() > 3
    )


def test_on_paper_every_location_has_its_chart_and_nothing_to_press(visit, regions):
    page = visit(regions[1] / "report.html", 700)
    page.emulate_media(media="print")
    assert page.locator(".place:visible").count() == 4
    assert page.locator(".still:visible").count() == 4  # With that of all together.
    assert page.locator("button:visible, input:visible").count() == 0
    assert overflow(page) == 0
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf())) <= 6
