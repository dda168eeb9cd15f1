"""SLIR's equilibria as transmission varies, over the posterior of its rates."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.errors import InputError
from bayesepi.models.compartments.equilibria import SLIRRates, equilibria

_RATES = ("transmission", "low_risk_transmission", "removal", "uptake", "turnover")


def _at(rates: SLIRRates, r0_equilibrium: np.ndarray) -> SLIRRates:
    """With α and β scaled together."""
    scale = r0_equilibrium / rates.r0_equilibrium
    return replace(
        rates,
        transmission=rates.transmission * scale,
        low_risk_transmission=rates.low_risk_transmission * scale,
    )


def bifurcation_table(draws: Mapping[str, np.ndarray], phase: int) -> pd.DataFrame:
    """Both equilibria at a phase's median rates, with 95% intervals from their `draws`."""
    if any(f"{name}_rate" not in draws for name in _RATES):
        raise InputError("A bifurcation needs the equilibria of slir. Fit be.SLIR() first.")
    columns = [draws[f"{name}_rate"][:, [phase]] for name in _RATES]
    drawn, median = SLIRRates(*columns), SLIRRates(*map(np.median, columns))
    fitted = np.quantile(drawn.r0_equilibrium, [0.025, 0.975])
    grid = np.linspace(0.01, max(3, 1.5 * median.r0_equilibrium, 1.05 * fitted[1]), 200)
    kept = ("r0_equilibrium", "disease_free_stable", "endemic_infected", "endemic_stable")
    table = pd.DataFrame({name: equilibria(_at(median, grid))[name] for name in kept})
    lower, upper = np.quantile(_at(drawn, grid).endemic()[2], [0.025, 0.975], axis=0)
    return table.assign(
        fitted_r0_equilibrium=median.r0_equilibrium,
        endemic_lower=lower,
        endemic_upper=upper,
        fitted_lower=fitted[0],
        fitted_upper=fitted[1],
    )
