"""SLIR's equilibria and their stability, for constant rates."""

from dataclasses import dataclass

import numpy as np

from bayesepi.arrays import Array


@dataclass(frozen=True)
class SLIRRates:
    """The paper's α, β, γ, δ and μ, as numbers or as draws."""

    transmission: Array
    low_risk_transmission: Array
    removal: Array
    uptake: Array
    turnover: Array

    @property
    def r0(self) -> Array:
        """In a wholly susceptible population."""
        return self.transmission / (self.removal + self.turnover)

    @property
    def r0_equilibrium(self) -> Array:
        """The paper's R0: at the disease-free equilibrium, where most people are low-risk."""
        return self.rt(*self.disease_free()[:2])

    def rt(self, susceptible: Array, low_risk: Array) -> Array:
        infections = self.transmission * susceptible + self.low_risk_transmission * low_risk
        return infections / (self.removal + self.turnover)

    def _resting(self, infected: Array) -> tuple[Array, Array, Array]:
        susceptible = self.turnover / (self.transmission * infected + self.uptake + self.turnover)
        low_risk = (
            self.uptake * susceptible / (self.low_risk_transmission * infected + self.turnover)
        )
        return susceptible, low_risk, infected

    def disease_free(self) -> tuple[Array, Array, Array]:
        """(S, L, I) with no infection."""
        return self._resting(0.0 * self.transmission)

    def endemic(self) -> tuple[Array, Array, Array]:
        """(S, L, I) where Rt is 1; the disease-free point where there is no such state."""
        alpha, beta, mu = self.transmission, self.low_risk_transmission, self.turnover
        leaving, waning = self.removal + mu, self.uptake + mu
        square = leaving * alpha * beta
        linear = leaving * (alpha * mu + beta * waning) - alpha * beta * mu
        excess = leaving * waning * mu * np.maximum(self.r0_equilibrium - 1, 0)
        return self._resting(2 * excess / (linear + np.sqrt(linear**2 + 4 * square * excess)))

    def is_stable(self, point: tuple[Array, Array, Array]) -> Array:
        """Whether every eigenvalue of the Jacobian at (S, L, I) has a negative real part."""
        susceptible, low_risk, infected = point
        alpha, beta, mu = self.transmission, self.low_risk_transmission, self.turnover
        entries = np.broadcast_arrays(
            *(-alpha * infected - self.uptake - mu, 0.0, -alpha * susceptible),
            *(self.uptake, -beta * infected - mu, -beta * low_risk),
            *(alpha * infected, beta * infected),
            alpha * susceptible + beta * low_risk - self.removal - mu,
        )
        jacobian = np.stack(entries, axis=-1).reshape(*entries[0].shape, 3, 3)
        return np.linalg.eigvals(jacobian).real.max(axis=-1) < 0


def equilibria(rates: SLIRRates) -> dict[str, Array]:
    """Indicators are 0 or 1 in each draw, so their means are probabilities."""
    free, endemic, persists = rates.disease_free(), rates.endemic(), rates.r0_equilibrium > 1
    return {
        "turnover_rate": rates.turnover + 0 * rates.uptake,
        "r0_equilibrium": rates.r0_equilibrium,
        "persists": 1.0 * persists,
        "disease_free_susceptible": free[0],
        "disease_free_low_risk": free[1],
        "disease_free_stable": 1.0 * rates.is_stable(free),
        "endemic_susceptible": endemic[0],
        "endemic_low_risk": endemic[1],
        "endemic_infected": endemic[2],
        "endemic_stable": 1.0 * (persists & rates.is_stable(endemic)),
    }
