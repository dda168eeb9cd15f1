"""The figures of a paper, each from one call."""

import numpy as np
import pytest
from helpers import QUICK, china, row
from matplotlib import pyplot

import bayesepi as be

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    pyplot.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_several_forecasts_have_a_colour_and_one_label_each(early):
    flat = be.fit(early.counts, "baseline")
    ax = be.plot_forecasts({"Yan": early, "flat": flat}, log=True)
    assert sorted(legend(ax)) == ["Yan", "flat", "reported"]
    assert len({line.get_color() for line in ax.lines if line.get_gid()}) == 2
    assert ax.get_yscale() == "log"
    by_hand = flat.forecast().plot(early.forecast().plot())
    assert sorted(legend(by_hand)) == ["baseline", "front-skewed", "reported"]


def test_a_delay_is_drawn_by_its_own_name_before_and_after():
    fit = be.fit(china(until="2020-02-10"), "ccdc-1", draws=QUICK)
    table = fit.delays().query("delay == 'incubation'").set_index(["source", "days"])["median"]
    published = be.delays.CCDC_INCUBATION.probabilities()[:20]
    np.testing.assert_allclose(table["prior"][:20], published, atol=0.015)
    mean = table["posterior"] @ table["posterior"].index / table["posterior"].sum()
    assert mean == pytest.approx(row(fit, "incubation_days")["median"], rel=0.1)
    assert fit.plot_delay("Incubation").get_xlabel() == "incubation, days"
    with pytest.raises(be.InputError, match="onset_to_report"):
        fit.plot_delay("delay1_mu")


def test_phases_stand_beside_their_shared_distribution_under_one_name_everywhere(early):
    counts = be.example("us-2020", start="2020-11-01", until="2021-01-15")
    model = be.SLIR(phases=be.Phases("monthly", "shared"), late_recovery=False)
    fit = be.fit(counts, model, draws=50)
    posterior = fit.idata.posterior
    np.testing.assert_allclose(posterior["removal_rate_centre"], posterior["removal_rate"])
    np.testing.assert_array_equal(fit.draws("removal_rate_by_phase"), fit.draws("removal_rate"))
    for name in ("removal_rate_centre", "removal_rate_by_phase"):
        assert fit.draws(name).mean() == pytest.approx(float(posterior[name].mean()), rel=0.02)
    ax = fit.plot_phases("removal_rate")
    assert list(ax.containers[0][0].get_ydata()) == list(row(fit, "removal_rate")["median"])
    assert ax.lines[0].get_ydata()[0] == row(fit, "removal_rate_centre")["median"]
    table = fit.bifurcation().query("r0_equilibrium > 1.1")
    assert (table["endemic_lower"] < table["endemic_infected"]).all()
    assert (table["endemic_infected"] < table["endemic_upper"]).all()
    with pytest.raises(be.InputError, match="hierarchy of phases"):
        early.plot_phases()
