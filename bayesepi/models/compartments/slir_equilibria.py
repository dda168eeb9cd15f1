"""SIR, SEIR and SLIR (Yu, Huang, Lu and Gao 2023), and SLIR's equilibria."""

from dataclasses import dataclass

import numpy as np

from bayesepi.arrays import Array
from bayesepi.kernels.compiling.kernel import Kernel, Vector
from bayesepi.kernels.four_compartments import FourCompartments

SIR, SLIR = FourCompartments(), FourCompartments("low_risk")
_LEAST_LEFT = 1e-3


def seir(exposed_transmit: bool) -> FourCompartments:
    """Cases are counted as they leave the exposed class."""
    return FourCompartments("exposed", exposed_transmit)


@Kernel
def deplete(start: Vector, cases: Vector, risk: Vector, uptake: Vector) -> Vector:
    """Roughly S + (β/α)L on each day, were these the shares infected. `start` holds S and L."""
    high, low, left = start[0], start[1], np.empty(cases.size)
    for day in range(cases.size):
        left[day] = high + risk[day] * low + _LEAST_LEFT
        force = cases[day] / left[day]
        high = high / (1 + force + uptake[day])
        low = (low + uptake[day] * high) / (1 + risk[day] * force)
    return left


@deplete.adjoint(4)
def _deplete_adjoint(
    start: Vector, cases: Vector, risk: Vector, uptake: Vector, left: Vector, pull: Vector
) -> tuple:
    days = cases.size
    by_case, by_risk, by_uptake = np.empty(days), np.empty(days), np.empty(days)
    # What each class keeps of itself over the day.
    high_kept, low_kept = np.empty(days), np.empty(days)
    for day in range(days):
        force = cases[day] / left[day]
        high_kept[day], low_kept[day] = 1 / (1 + force + uptake[day]), 1 / (1 + risk[day] * force)
    high, low, by_start = np.empty(days + 1), np.empty(days + 1), np.empty(2)
    high[0], low[0], by_high, by_low = start[0], start[1], 0.0, 0.0
    for day in range(days):
        high[day + 1] = high[day] * high_kept[day]
        low[day + 1] = (low[day] + uptake[day] * high[day + 1]) * low_kept[day]
    for day in range(days - 1, -1, -1):
        inverse = 1 / left[day]
        by_low *= low_kept[day]
        by_high = (by_high + by_low * uptake[day]) * high_kept[day]
        by_force = -by_high * high[day + 1] - by_low * low[day + 1] * risk[day]
        by_left = pull[day] - by_force * cases[day] * inverse**2
        by_case[day], by_uptake[day] = by_force * inverse, (by_low - by_high) * high[day + 1]
        by_risk[day] = by_left * low[day] - by_low * low[day + 1] * cases[day] * inverse
        by_high, by_low = by_high + by_left, by_low + by_left * risk[day]
    by_start[0], by_start[1] = by_high, by_low
    return by_start, by_case, by_risk, by_uptake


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
