"""Rival modes, and the sampler's settings."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import assert_same_fit, china
from scipy import special

import bayesepi as be
from bayesepi.inference.diagnostics import Diagnostics
from bayesepi.inference.engine.nuts.chains import Chains
from bayesepi.inference.starting import find_modes, starts_in
from bayesepi.modelling.scopes.scope import Parameter
from bayesepi.priors import REAL

pytestmark = pytest.mark.slow


class Bumps(SimpleNamespace):
    """Normal modes of unit width, at `centres` and with log `heights`."""

    size = 1

    def point_of(self, values):
        return values

    def __call__(self, point):
        logs = self.heights - (point[0] - self.centres) ** 2 / 2
        return special.logsumexp(logs), special.softmax(logs)[None] @ (self.centres - point[0])


def test_each_mode_that_may_matter_gets_a_start():
    density = Bumps(centres=np.array([-30, -10, 10, 30.0]), heights=np.array([-5, -40, 0, -2.0]))
    parameters = {"x": Parameter(be.priors.Normal(0, 20), REAL, None)}
    starts = starts_in(find_modes(density, parameters, np.random.default_rng(0)), 2)
    np.testing.assert_allclose(starts[:, 0], [10, 30, -30], atol=0.01)


def change_points(name, until, seed):
    counts = be.example("countries-2020", only=name, until=until, disease="covid19-ancestral")
    fit = be.fit(counts, be.Renewal(phases=3, delay="none"), seed=seed)
    assert fit.diagnostics["status"][0] == "ok"
    return fit.draws("start_day")[:, 2]


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_mode_that_few_starts_reach_is_found(seed):
    """The other has its last change point after day 45, and about e^-15 of the mass."""
    assert np.median(change_points("Korea, South", "2020-04-30", seed)) < 45


def test_rival_modes_have_the_same_weights_for_every_seed():
    shares = [(change_points("Japan", "2020-05-31", seed) > 100).mean() for seed in (1, 2, 3)]
    assert 0.1 < min(shares) < max(shares) < 0.9
    assert np.ptp(shares) < 0.1


def test_chains_that_stay_apart_are_called_rival_modes():
    assert "rival modes" in Diagnostics(1.4, 500, 0, 4000).doubts[0]
    assert "rival modes" not in Diagnostics(1.02, 500, 0, 4000).doubts[0]


def test_the_sampler_takes_its_settings_and_a_saved_fit_keeps_them(monkeypatch, tmp_path):
    tuning, advance = [], Chains.advance

    def noted(chains, iterations, target_accept=0.0):
        tuning.extend([target_accept] * iterations * bool(target_accept))
        return advance(chains, iterations, target_accept)

    monkeypatch.setattr(Chains, "advance", noted)
    fit = be.fit(china(), "logistic", draws=50, chains=3, tune=380, target_accept=0.93)
    assert tuning == [0.93] * 380
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    assert_same_fit(loaded, fit)
    assert loaded.idata.posterior["r0"].shape == loaded.idata.posterior["size"].shape == (3, 50)


def test_one_chain_still_has_an_r_hat():
    assert be.fit(china(), "logistic", draws=4000, chains=1).diagnostics["status"][0] == "ok"


@pytest.mark.parametrize(
    "wrong", [{"chains": 0}, {"chains": 2.5}, {"tune": 5}, {"target_accept": 90}], ids=str
)
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(be.InputError, match=f"`{next(iter(wrong))}=`"):
        be.fit(china(), "logistic", **wrong)
