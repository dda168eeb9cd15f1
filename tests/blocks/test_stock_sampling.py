"""A user's own model of several regions, made of blocks and sampled by stock PyMC."""

import numpy as np
import pytest
from helpers import renewal_counts

import bayesepi as be
from bayesepi.backends import import_pymc

pm = import_pymc()


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
def test_each_regions_r_is_recovered(sampler):
    generation_time, truth = be.delays.Gamma(mean=4, sd=1.5), np.array([0.9, 1.2, 1.5])
    cases = np.array([renewal_counts([r] * 30, generation_time, 300) for r in truth])
    with pm.Model(coords={"region": list("ABC"), "day": range(30)}):
        r = pm.LogNormal("r", 0, 0.3, dims="region")
        seed = pm.LogNormal("seed", np.log(300), 0.3, dims="region")
        generation = be.blocks.generation_pmf(generation_time)
        rt, seeds = r[:, None] * np.ones(30), seed[:, None] * np.ones(len(generation))
        infections = be.blocks.renewal(rt, seeds, generation)
        be.blocks.observe_counts("cases", infections, cases, 0.05, dims=("region", "day"))
        idata = pm.sample(
            200, tune=300, chains=1, nuts_sampler=sampler, random_seed=0, progressbar=False
        )
        predicted = pm.sample_posterior_predictive(idata, random_seed=0, progressbar=False)
    np.testing.assert_allclose(idata.posterior["r"].mean(("chain", "draw")), truth, rtol=0.03)
    totals = predicted.posterior_predictive["cases"].sum("day").mean(("chain", "draw"))
    np.testing.assert_allclose(totals, cases.sum(axis=1), rtol=0.03)
