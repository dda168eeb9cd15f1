"""The check of the last counts, and the two readings of a surprise."""

import numpy as np
import pytest
from helpers import QUICK, answer_of, assert_same_fit, daily, noisy, places, row
from scipy import special, stats

import bayesepi as be
from bayesepi.nowcasting import levels
from bayesepi.nowcasting.completing import completed


def warnings_of(values, step=1):
    series = completed(daily(values, step=step), 0)["all"]
    return {finding.code: finding for finding in series.findings if finding.is_warning}


def test_bayes_factors_are_ratios_of_normal_densities():
    rng, days = np.random.default_rng(0), np.arange(30)
    logs, variances = rng.normal(0, 0.2, 30) + (days > 25), rng.uniform(0.01, 0.05, 30)
    logs -= logs.mean()
    shapes, priors = np.array([days > 25, days == 10], float), np.array([4, 0.3])
    grid = levels._covariance(levels._kernels(days), levels._CHECK_GRID) + np.diag(variances)

    def evidence(added):
        return special.logsumexp(
            [stats.multivariate_normal.logpdf(logs, cov=c + added) for c in grid]
        )

    expected = [evidence(v * np.outer(s, s)) for s, v in zip(shapes, priors, strict=True)]
    factors, effects = levels.log_bayes_factors(days, logs, variances, shapes, priors)
    np.testing.assert_allclose(factors, np.array(expected) - evidence(0), rtol=1e-6)
    assert effects[0] == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("level", [20, 2000])
@pytest.mark.parametrize(("factor", "code"), [(10, "sudden-rise"), (0, "sudden-fall")])
def test_a_step_is_named_with_its_dates(step, level, factor, code):
    counts = noisy(np.full(50, level * step) * np.where(np.arange(50) < 48, 1, factor))
    dates = daily(counts, step=step)["all"].dates[-2:]
    assert warnings_of(counts, step)[code].dates == tuple(map(str, dates))


def test_clean_series_are_seldom_warned_of():
    growths = np.linspace(-0.05, 0.05, 20)
    means = [level * np.exp(growth * np.arange(-60, 0)) for growth in growths for level in (4, 400)]
    warned = [bool(warnings_of(noisy(each, seed, shape=20))) for seed, each in enumerate(means)]
    assert np.mean(warned) < 0.05


@pytest.mark.parametrize("kind", ["new", "active"])
def test_a_wave_that_is_over_in_a_fortnight_is_no_surprise(kind):
    """Influenza in a boarding school: BMJ 1978, volume 1, page 587."""
    in_bed = daily([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4], counts=kind)
    assert not completed(in_bed, 0).surprises


@pytest.mark.slow
def test_the_forecast_and_the_chance_of_growth_cover_both_readings(tmp_path):
    falling = noisy(600 * 0.97 ** np.arange(60))
    falling[-2:] *= 6
    fit = be.fit(daily(falling), draws=QUICK)
    week = fit.forecast(7, every="week").bands().iloc[0]
    on_trend = 600 * (0.97 ** np.arange(60, 67)).sum()
    assert week["lower_95"] < on_trend < 6 * on_trend < week["upper_95"]
    assert 0.1 < row(fit, "growing")["mean"] < 0.9
    assert (
        "they are growing. If it is a fault in reporting, they are shrinking"
        in (answer_of(fit)["Unclear"])
    )
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    assert_same_fit(loaded, fit)
    assert loaded.findings().equals(fit.findings())
    assert loaded.forecast(40).quantiles().equals(fit.forecast(40).quantiles())


@pytest.mark.slow
def test_a_surprise_is_of_its_own_location_and_can_be_overruled():
    flat = noisy(np.full(50, 300))
    counts = be.read_counts(places(North=np.append(flat[:-1], 5000), South=flat))
    warned = be.fit(counts, "baseline").findings().query("severity == 'warning'")
    assert warned[["location", "code", "remedy"]].to_numpy().tolist() == [
        ["North", "sudden-rise", "exclude='North:2020-02-19'"]
    ]
    overruled = be.fit(counts, "baseline", nowcast=False)
    assert not overruled.counts.late
    assert overruled.findings().loc[0, "code"] == "abrupt-change"


def test_a_weekly_report_that_comes_on_another_day_is_kept():
    weeks = np.zeros((10, 7))
    weeks[:, 3] = [70, 95, 81, 90, 88, 61, 74, 55, 0, 41]
    weeks[8, 5] = 48
    series = completed(daily(weeks.ravel()), 0)["all"]
    assert "outlier" not in {finding.code for finding in series.findings}


def test_days_without_a_report_do_not_show_that_high_counts_came_back():
    weeks = np.zeros((10, 7))
    weeks[:, 3] = [22, 29, 23, 27, 45, 35, 49, 65, 89, 73]
    weeks[9, 4] = 343
    assert warnings_of(weeks.ravel()).keys() == {"sudden-rise"}


def test_the_report_after_a_long_weekend_is_no_outlier():
    weeks = noisy(np.tile([300, 400, 400, 400, 400, 0, 0], 10), shape=200).reshape(10, 7)
    weeks[7, 4] = weeks[8, 0] = 0
    assert "outlier" not in warnings_of(weeks.ravel()[:-2])
