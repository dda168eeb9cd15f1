"""What is asked of a sampler, and what it gives back."""

from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Any

import numpy as np

from bayesepi.errors import InputError, unknown
from bayesepi.inference.diagnostics import LEAST_ESS, Diagnostics

# As in PyMC and Stan. The limits in `diagnostics` assume four chains.
CHAINS = 4
DEFAULT_DRAWS = 1000
ENGINES = ("auto", "pymc")
# Each whole number's range. A shorter warm-up cannot estimate a mass matrix.
_RANGES = {"draws": (10, 100_000), "chains": (1, 64), "tune": (50, 100_000)}


@dataclass(frozen=True)
class Sampling:
    """The options that decide the draws. `draws` and `tune` are for each chain.

    Where `tune` or `target_accept` is None, the sampler chooses.
    """

    seed: int = 0
    draws: int = DEFAULT_DRAWS
    engine: str = "auto"
    chains: int = CHAINS
    tune: int | None = None
    target_accept: float | None = None

    def __post_init__(self) -> None:
        seed, target = self.seed, self.target_accept
        if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
            raise InputError(f"The seed must be a whole number from 0 to 2**63 - 1, not {seed!r}.")
        object.__setattr__(self, "seed", int(seed))
        for name, (least, most) in _RANGES.items():
            if (value := getattr(self, name)) is None and name == "tune":
                continue
            if not isinstance(value, Integral) or not least <= int(value) <= most:
                each = " is per chain, and" * (name != "chains")
                raise InputError(f"`{name}=`{each} must be {least} to {most:,}, not {value!r}.")
            object.__setattr__(self, name, int(value))
        if target is not None and not (isinstance(target, float) and 0 < target < 1):
            raise InputError(f"`target_accept=` must lie between 0 and 1, not {target!r}.")
        if self.engine not in ENGINES:
            raise unknown("engine", self.engine, ENGINES)

    @property
    def total(self) -> int:
        return self.chains * self.draws

    @property
    def can_converge(self) -> bool:
        """With very few draws, no care can reach the effective sample size."""
        return self.total >= 2 * LEAST_ESS


@dataclass(frozen=True)
class Posterior:
    """Each parameter's draws as (chains, draws, size), and the sampler's as (chains, draws).

    `sampler` is 'bayesepi', 'nutpie', 'pymc', 'approximation' or 'user', and `note` explains any
    fallback.
    """

    parameters: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    diagnostics: Diagnostics
    sampler: str = "bayesepi"
    note: str = ""

    @classmethod
    def unsampled(cls, draws: int) -> "Posterior":
        """For a model with no parameter, or one to be drawn from its priors."""
        return cls({}, {}, Diagnostics(None, None, 0, draws))

    @classmethod
    def approximated(
        cls, draws: dict[str, np.ndarray], effective_size: float, chains: int
    ) -> "Posterior":
        """From arrays of (draws, size). They are cut into chains only to have the usual shape."""
        parameters = {k: part.reshape(chains, -1, part.shape[1]) for k, part in draws.items()}
        total = len(next(iter(draws.values())))
        return cls(parameters, {}, Diagnostics(None, effective_size, 0, total), "approximation")

    def spaced(self, count: int) -> dict[str, np.ndarray]:
        """This many draws of each parameter, evenly spaced through the chains, as (draws, size)."""
        total = self.diagnostics.draws
        rows = np.arange(count) * total // count
        return {name: part.reshape(total, -1)[rows] for name, part in self.parameters.items()}

    def verdict(self) -> dict[str, Any]:
        """All but the arrays, as JSON data."""
        return {"diagnostics": asdict(self.diagnostics), "sampler": self.sampler, "note": self.note}

    @classmethod
    def restored(
        cls, parameters: dict[str, np.ndarray], statistics: dict[str, np.ndarray], verdict: Any
    ) -> "Posterior":
        labels = {key: verdict[key] for key in ("sampler", "note") if key in verdict}
        return cls(parameters, statistics, Diagnostics(**verdict["diagnostics"]), **labels)
