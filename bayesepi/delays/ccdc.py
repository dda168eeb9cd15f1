"""The CCDC delays of Shao, Chen, Cheng and Chen 2020, fitted to Li et al. 2020.

Their priors are as wide as the standard errors of samples of the size behind them.
"""

import math

from bayesepi import priors
from bayesepi.delays.families import Gamma, LogNormal, NormalMixture, Weibull

_around = priors.LogNormal.around


def _gaussian_sum(*terms: tuple[float, float, float]) -> NormalMixture:
    """From the paper's form, height × exp(−((t − centre) / width)²)."""
    return NormalMixture(
        [height * width * math.sqrt(math.pi) for height, _, width in terms],
        [centre for _, centre, _ in terms],
        [width / math.sqrt(2) for _, _, width in terms],
    )


# The paper's f1: as printed, and as a gamma of the same mean and sd, from about six pairs of cases.
CCDC_SERIAL_INTERVAL_MIXTURE = _gaussian_sum(
    (0.04186, 5.717, 3.928), (0.09397, 5.213, 6.844), (-0.07311, 1.357, 2.675)
)
CCDC_SERIAL_INTERVAL = Gamma(mean=_around(7.45, 0.19), sd=_around(3.25, 0.3))
# f2, from 10 cases.
CCDC_INCUBATION = LogNormal(priors.Normal(1.417, 0.21), _around(math.sqrt(0.4525), 0.22))
# f3, from 189 patients.
CCDC_ONSET_TO_ADMISSION = Weibull(_around(2.641, 0.057), _around(10.317, 0.029))
# f4.
CCDC_INFECTION_TO_CONFIRMATION = CCDC_INCUBATION + CCDC_ONSET_TO_ADMISSION
