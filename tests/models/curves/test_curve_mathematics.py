import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES
from scipy.optimize import brentq

from bayesepi.blocks.curves import BackSkewed, Connection, FrontSkewed, Logistic, TanhSeries
from bayesepi.models.curves import removals as pssir

BEIJING = FrontSkewed(2496, 53.3, 0.172, 0.206, 0.7)
HONG_KONG = FrontSkewed(1808, 32.3, 0.10, 0.14, 0.7)
CHINA = FrontSkewed(81006, 28.7, 0.192, 0.236, 0.7)
SERIES = TanhSeries([Logistic(0.8 * 6457, 21.2, 0.42), Logistic(1.2 * 6457, 27.5, 0.244)])
TIMES = np.linspace(-10, 70, 33)
X = TIMES - 25
AS_PRINTED = [
    (Logistic(900, 25, 0.2), 450 * (1 + np.tanh(0.1 * X))),
    (
        FrontSkewed(900, 25, 0.2, 0.35, 0.7),
        900 / (1 + 0.7 * np.exp(-0.2 * X) + 0.3 * np.exp(-0.35 * X)),
    ),
    (
        BackSkewed(900, 25, 0.2, 0.35, 0.7),
        900 - 900 / (1 + 0.7 * np.exp(0.2 * X) + 0.3 * np.exp(0.35 * X)),
    ),
    (
        SERIES,
        6457 * (1 + 0.4 * np.tanh(0.21 * (TIMES - 21.2)) + 0.6 * np.tanh(0.122 * (TIMES - 27.5))),
    ),
    (
        Connection(900, 25, 0.2, 0.01, 0.03),
        450 + 450 * (np.exp(0.11 * X) - np.exp(-0.13 * X)) / (2 * np.cosh(0.1 * X)),
    ),
]


def day_number(date, first):
    return (pd.Timestamp(date) - pd.Timestamp(first)).days + 1


def test_yans_table_is_reproduced():
    table = pd.read_csv(FIXTURES / "yan_china_table.csv")
    days = np.array([day_number(date, "2020-01-10") for date in table["date"]])
    assert len(days) == 60
    np.testing.assert_allclose(CHINA.cumulative(days), table["cum_confirmed"], atol=1, rtol=0)


@pytest.mark.parametrize(
    ("curve", "first", "dates"),
    [
        (BEIJING, "2003-03-07", ["04-28"]),
        (HONG_KONG, "2003-03-07", ["04-07"]),
        (
            FrontSkewed(56028, 27.2, 0.22, 0.30, 0.6),
            "2020-01-10",
            ["02-05", "02-15", "02-18", "02-25"],
        ),
        (
            FrontSkewed(12914, 24.6, 0.219, 0.419, 0.8),
            "2020-01-10",
            ["02-02", "02-12", "02-15", "02-22"],
        ),
        (CHINA, "2020-01-10", ["02-06", "02-18", "02-22", "03-01"]),
        (SERIES, "2020-01-10", ["01-31"]),
    ],
)
def test_published_dates_hold_to_a_day(curve, first, dates):
    found = [curve.inflection(), *(curve.time_reaching(share) for share in (0.9, 0.95, 0.99))]
    for time, date in zip(found, dates, strict=False):
        assert abs(np.round(time) - day_number(f"{first[:4]}-{date}", first)) <= 1


@pytest.mark.parametrize(("curve", "printed"), AS_PRINTED)
def test_curves_increments_and_slopes_follow_the_printed_formulas(curve, printed):
    np.testing.assert_allclose(curve.cumulative(TIMES), printed, atol=1e-8)
    np.testing.assert_allclose(curve.increment(TIMES[:-1], TIMES[1:]), np.diff(printed), atol=1e-8)
    slope = (curve.cumulative(TIMES + 0.01) - curve.cumulative(TIMES - 0.01)) / 0.02
    np.testing.assert_allclose(curve.derivative(TIMES), slope, rtol=1e-4)


@pytest.mark.parametrize(("form", "sign"), [(FrontSkewed, -1), (BackSkewed, 1)])
def test_identities_of_the_skewed_curves(form, sign):
    first, second, weight = 0.1, 0.25, 0.7
    curve = form(1000, 25, 2 * first, first + second, weight)
    assert curve.cumulative(25) == pytest.approx(500)
    bend = np.diff(curve.cumulative(np.array([24.99, 25, 25.01])), 2)[0] / 1e-4
    assert bend == pytest.approx(
        sign * 1000 * weight * (1 - weight) * (first - second) ** 2 / 4, rel=1e-4
    )
    assert sign * (curve.inflection() - 25) > 0
    assert curve.derivative(25) == pytest.approx(
        250 * ((1 + weight) * first + (1 - weight) * second)
    )
    swapped = form(1000, 25, first + second, 2 * first, 1 - weight)
    np.testing.assert_allclose(swapped.cumulative(TIMES), curve.cumulative(TIMES))
    for shape in ((0.2, 0.35, 1), (0.35, 0.2, 0), (0.2, 0.2, 0.4)):
        logistic = Logistic(1000, 25, 0.2).cumulative(TIMES)
        np.testing.assert_allclose(form(1000, 25, *shape).cumulative(TIMES), logistic)


def test_increments_keep_their_digits_far_into_the_tail():
    expected = 81006 * 0.7 * np.exp(-0.192 * (1000 - 28.7)) * np.expm1(0.192)
    assert CHINA.increment(999, 1000) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("curve", "offset", "lag", "peaks"),
    [
        (BEIJING, 0.05, (18.7, 0.035, 59.0), (1521, 1716, 1973)),
        (HONG_KONG, 5, (19.4, 0.008, 32.3), (1082, 961, 960)),
    ],
)
def test_published_peak_loads(curve, offset, lag, peaks):
    days = np.arange(0, 150, 0.01)
    lags = lag[0] * (1 + np.tanh(lag[1] * (days - lag[2])))
    loads = (
        pssir.active_general(curve, days),
        pssir.active_general(curve, days, offset),
        pssir.active_lagged(curve, days, lags),
    )
    np.testing.assert_allclose([load.max() for load in loads], peaks, atol=1, rtol=0)


def test_implicit_removals_solve_their_equation():
    def cases(removed):
        return (1 - np.exp(-8 * removed / 2496)) * (1 + 0.1 * removed / 2496)

    days = np.arange(30.0, 100, 5)
    roots = [
        brentq(lambda r, p=p: 2496 * cases(r) / cases(2496) - p, 0, 2496)
        for p in BEIJING.cumulative(days)
    ]
    np.testing.assert_allclose(
        pssir.active_implicit(BEIJING, days, 8.0, 0.1), BEIJING.cumulative(days) - roots, atol=1e-6
    )
