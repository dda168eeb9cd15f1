"""Builders and checks that several test files use."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi.api.fit import results_of
from bayesepi.outputs.report.contents import all_places, brief_contents
from bayesepi.outputs.report.sentences.answer import answer, figures, sources
from bayesepi.results.predictions.periods import Periods

FIXTURES = Path(__file__).parent / "fixtures"
# Few enough to be quick, and too few for a second attempt.
QUICK = 150


def shared(relative):
    root = Path(os.environ.get("BAYESEPI_SHARED", Path(__file__).parents[2] / "shared"))
    if not (root / relative).exists():
        pytest.skip(f"{relative} is not in ../shared or BAYESEPI_SHARED")
    return root / relative


def daily(values, start="2020-01-01", step=1, counts="new", **options):
    dates = pd.date_range(start, periods=len(values), freq=f"{step}D")
    return be.read_counts(pd.Series(values, dates, name="cases"), counts=counts, **options)


def noisy(means, seed=0, shape=100):
    return np.random.default_rng(seed).negative_binomial(shape, shape / (shape + np.asarray(means)))


def wave(days=40, size=5000, seed=0):
    return noisy(size * np.diff(1 / (1 + np.exp(-0.2 * (np.arange(days + 1) - 22)))), seed)


def places(**series):
    rows = [
        (name, date, value)
        for name, values in series.items()
        for date, value in zip(
            pd.date_range("2020-01-01", periods=len(values)), values, strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["location", "date", "new_cases"])


def seasons(weeks, locations=4, wander=0.04):
    """Weekly counts that peak each July, at a level that wanders."""
    rng, dates = np.random.default_rng(0), pd.date_range("2020-01-04", periods=weeks, freq="7D")
    curve = 2.5 * np.exp(-(((dates.day_of_year.to_numpy() - 200) / 45) ** 2))
    logs = 5 + curve[:, None] + rng.normal(0, wander, (weeks, locations)).cumsum(axis=0)
    table = pd.DataFrame(noisy(np.exp(logs + 0.3 * np.arange(locations)), shape=400), dates)
    return be.read_counts(
        table.add_prefix("place ")
        .unstack()
        .rename_axis(["location", "date"])
        .rename("cases")
        .reset_index(),
        counts="new",
    )


def contents_of(fit):
    return brief_contents(results_of(fit), all_places(results_of(fit), Periods()))


def answer_of(fit):
    """The headline's sentences, by heading."""
    (place,) = contents_of(fit).places.values()
    return dict(answer(place) + figures(place) + sources(place))


def china(region="China except Hubei", until="2020-02-21"):
    return be.example("china-2020", only=region, until=until)


def row(fit, parameter):
    return fit.summary().set_index("parameter").loc[parameter]


def assert_converged(fit):
    for found in fit.diagnostics.itertuples():
        assert found.rhat_max <= 1.01
        assert found.ess_bulk_min >= 400
        assert found.divergences < 0.005 * 4 * fit.draws_per_chain
        assert found.status == "ok"


def assert_covers(fit, parameter, truth, within=0.25):
    """The 99% interval holds the truth, and the 90% one strays from it by no more than this share.

    Without the second, a posterior that had learnt nothing from the counts would pass.
    """
    draws = fit.draws(parameter)
    lower, upper = np.quantile(draws, [0.005, 0.995])
    assert lower < truth < upper
    np.testing.assert_allclose(np.quantile(draws, [0.05, 0.95]), truth, rtol=within)


def run_python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, env=os.environ | environment, timeout=300
    )


def members(fit):
    return results_of(fit).members


def assert_same_fit(loaded, original):
    assert loaded.counts.notes == original.counts.notes
    for table in (
        lambda f: f.forecast().quantiles(),
        lambda f: f.forecast().quantiles(kind="expected"),
        lambda f: f.fitted().quantiles(),
        lambda f: f.fitted().bands("expected"),
        lambda f: f.diagnostics,
        be.Fit.summary,
        be.Fit.r0,
        be.Fit.rt,
        be.Fit.members,
        be.Fit.prior_sensitivity,
    ):
        pd.testing.assert_frame_equal(table(loaded), table(original), check_exact=True)
    for name in original.locations:
        assert loaded.notes(name) == original.notes(name)
        np.testing.assert_array_equal(loaded.draws("r0", name), original.draws("r0", name))
        assert (
            loaded.forecast().draws(location=name).equals(original.forecast().draws(location=name))
        )


def curve_named(name, skew):
    """One class as its author edits it: the text of `share` stays, and a number it uses changes."""

    def share(self, progress):
        return be.math.sigmoid(progress) ** skew

    return type("Edited", (be.GrowthCurve,), {"name": name, "share": share})(process_noise=False)


EXAMPLE = ["--example", "china-2020", "--only", "China except Hubei", "--until", "2020-02-08"]
NAMES = [
    "</script><script>alert(1)</script>",
    "=SUM(A1)",
    "$\\bad{$",
    "[bold]x[/red]",
    "../../up",
    "武汉",
]
REGIONS = {"01": "Álamo", "02": "Birch", "03": "Cedar", "04": "Dune"}


class RtAlone(be.Auto):
    """The default's R0 and Rt, without the wait for its sampled forecasters."""

    def members_for(self, counts):
        return be.Baseline().plan(counts)


def case(name, **options):
    return be.read_counts(FIXTURES / "cases" / f"{name}.csv", counts="new", **options)


def renewal_counts(reproduction, generation_time, first=20, seed=0):
    """A Poisson renewal process, written without the package's kernels."""
    rng, weights = np.random.default_rng(seed), generation_time.probabilities()[1:40]
    counts = [first] * len(weights)
    for value in reproduction:
        counts.append(
            rng.poisson(value * weights @ counts[: -len(weights) - 1 : -1] / weights.sum())
        )
    return np.array(counts[len(weights) :])


def rt_at(fit, level=0.5):
    return fit.rt().query("quantile == @level")["value"].to_numpy()


def line_list(means, delay, seed=0):
    """A row for each case, with its onset and its report, which may be after the last onset."""
    rng = np.random.default_rng(seed)
    onsets = np.repeat(np.arange(len(means)), rng.poisson(means))
    days = {"onset_date": onsets, "report_date": onsets + delay(rng, onsets)}
    return pd.DataFrame(
        {
            name: pd.Timestamp("2024-01-01") + pd.to_timedelta(each, "D")
            for name, each in days.items()
        }
    )


def known_by(cases, day):
    return cases[cases["report_date"] <= pd.Timestamp("2024-01-01") + pd.Timedelta(days=day)]


def values(counts):
    return counts.to_frame()["value"].tolist()


def totals(counts):
    return {series.location: series.total for series in counts}
