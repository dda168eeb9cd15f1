"""Whether the chains can be trusted, in numbers and in words."""

from dataclasses import dataclass

import numpy as np

# The limits that Vehtari et al. (2021) recommend for four chains.
RHAT_LIMIT = 1.01
LEAST_ESS = 400
# A judgement: a stray divergence should not condemn a fit, but 20 in the default 4,000 draws do.
DIVERGENT_SHARE_LIMIT = 0.005
# Above this R-hat the chains are taken to be in different modes, which a longer run will not mend.
MULTIMODAL_RHAT = 1.1


@dataclass(frozen=True)
class Diagnostics:
    """The worst values over all sampled parameters. A model with none has no R-hat or ESS.

    `moved_chains` settled in modes of negligible mass, and were begun again in another.
    """

    rhat_max: float | None
    ess_bulk_min: float | None
    divergences: int
    draws: int
    moved_chains: int = 0

    @property
    def diverged(self) -> bool:
        return self.divergences >= DIVERGENT_SHARE_LIMIT * self.draws

    @property
    def chains_stay_apart(self) -> bool:
        return (self.rhat_max or 1) > MULTIMODAL_RHAT

    @property
    def status(self) -> str:
        return "unreliable" if self.doubts else "ok"

    @property
    def doubts(self) -> list[str]:
        doubts = []
        if self.rhat_max is not None and not self.rhat_max <= RHAT_LIMIT:
            rhat = max(self.rhat_max, RHAT_LIMIT + 0.001)  # 1.0102 must not read as 1.010.
            is_rivalry = self.chains_stay_apart and self.draws >= LEAST_ESS  # And not just short.
            why = ", as if in rival modes that could not be weighed" * is_rivalry
            doubts.append(f"the chains disagree (R-hat {rhat:.3f}, over {RHAT_LIMIT}){why}")
        if self.ess_bulk_min is not None and not self.ess_bulk_min >= LEAST_ESS:
            ess = np.floor(self.ess_bulk_min)  # 399.7 must not read as 400.
            doubts.append(f"too few effective draws ({ess:.0f}, under {LEAST_ESS})")
        if self.diverged:
            doubts.append(f"{self.divergences} of {self.draws} draws diverged")
        return doubts


def diagnose(points: np.ndarray, diverging: np.ndarray) -> Diagnostics:
    """`points` has the shape (chains, draws, parameters)."""
    from arviz_stats.base import array_stats  # Slow to import, and only sampling needs it.

    if len(points) == 1:  # R-hat then compares the halves of the one chain.
        points = points[0, points.shape[1] % 2 :].reshape(2, -1, points.shape[-1])
    with np.errstate(all="ignore"):
        rhat = array_stats.rhat(points, chain_axis=0, draw_axis=1, method="rank")
        ess = array_stats.ess(points, chain_axis=0, draw_axis=1, method="bulk")
    # Chains that never move have no R-hat, and must fail.
    rhat, ess = np.nan_to_num(rhat, nan=99.0, posinf=99.0), np.nan_to_num(ess)
    return Diagnostics(float(rhat.max()), float(ess.min()), int(diverging.sum()), diverging.size)


def ess_of_means(points: np.ndarray) -> np.ndarray:
    """For each parameter. It is quicker than the bulk ESS, since it does not rank the draws."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        return np.nan_to_num(array_stats.ess(points, chain_axis=0, draw_axis=1, method="mean"))
