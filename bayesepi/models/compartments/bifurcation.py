"""SLIR's equilibria as transmission varies, from the rates in a summary."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.errors import InputError
from bayesepi.models.compartments.equilibria import SLIRRates, equilibria


def bifurcation_table(summary: pd.DataFrame, phase: int) -> pd.DataFrame:
    """Both equilibria at a phase's median rates, with α and β scaled together."""
    names = ("transmission", "low_risk_transmission", "removal", "uptake", "turnover")
    medians = [summary.loc[summary["parameter"] == f"{name}_rate", "median"] for name in names]
    if any(values.empty for values in medians):
        raise InputError("A bifurcation needs the equilibria of slir. Fit be.SLIR() first.")
    fitted = SLIRRates(*(values.iloc[phase] for values in medians))
    scales = np.linspace(0.01, max(3, 1.5 * fitted.r0_equilibrium), 200) / fitted.r0_equilibrium
    rates = replace(
        fitted,
        transmission=fitted.transmission * scales,
        low_risk_transmission=fitted.low_risk_transmission * scales,
    )
    kept = ("r0_equilibrium", "disease_free_stable", "endemic_infected", "endemic_stable")
    table = pd.DataFrame({name: equilibria(rates)[name] for name in kept})
    return table.assign(fitted_r0_equilibrium=fitted.r0_equilibrium)
