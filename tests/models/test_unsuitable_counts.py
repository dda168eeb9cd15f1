import numpy as np
import pytest
from helpers import (
    answer_of,
    china,
    daily,
    wave,
)

import bayesepi as be

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("counts", "model", "cause"),
    [
        (daily([5, 9, 7, 8, 6]), be.SIR(), "needs the population"),
        (daily([5, 9, 7, 8, 6], population=20), be.SLIR(), "below its 35 cases"),
        (china(), be.SIR(phases="2021-01-01"), "outside the counts"),
        (
            daily([5, 9, 7, 8, 6], step=7, population=900),
            be.SIR(phases="2020-01-09,2020-01-11"),
            "is empty",
        ),
        (daily([5, 9, 7, 8, 6], step=28), be.Renewal(), "28 days apart"),
        (china(), be.CCDC2(delay="gamma(mean=9, sd=3)"), "two parts"),
        (china(), be.CCDC1(delay="none"), "a day or more"),
        (daily([5, 9, 7, 8, 6]), be.PSSIR(removal="general"), "together with removals"),
        (daily([5, 9, 7, 8, 6], counts="active"), be.Logistic(), "these are active cases"),
        (china(), be.Logistic(priors={"slope": 1}), "no logistic prior named 'slope'"),
        (china(), be.Logistic(priors={"outlier_share": "lognormal(0, 1)"}), "between 0 and 1"),
    ],
)
def test_unsuitable_counts_name_their_cause(counts, model, cause):
    with pytest.raises(be.InputError, match=cause):
        be.fit(counts, model)


def test_a_model_that_does_not_suit_the_counts_says_so_and_names_a_better(early):
    fit = be.fit(daily(np.append(wave(50), wave(50, seed=1)) + 5), "logistic", draws=60)
    assert "logistic does not suit these counts" in answer_of(fit)["Trust"]
    assert "`model='auto'`" in fit.notes()[0]
    assert "suit" not in answer_of(early)["Trust"]
