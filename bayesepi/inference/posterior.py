"""What is asked of a sampler, and what it gives back."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bayesepi.errors import InputError, unknown
from bayesepi.inference.diagnostics import Diagnostics

# As in PyMC and Stan. The limits in `diagnostics` assume four chains.
CHAINS = 4
DEFAULT_DRAWS = 1000
ENGINES = ("auto", "pymc")


@dataclass(frozen=True)
class Sampling:
    """The options that decide the draws. `draws` is for each chain."""

    seed: int = 0
    draws: int = DEFAULT_DRAWS
    engine: str = "auto"

    def __post_init__(self) -> None:
        seed, draws = self.seed, self.draws
        if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
            raise InputError(f"The seed must be a whole number from 0 to 2**63 - 1, not {seed!r}.")
        if not isinstance(draws, int | np.integer) or not 10 <= draws <= 100_000:
            raise InputError(f"`draws=` is per chain, and must be 10 to 100,000, not {draws!r}.")
        if self.engine not in ENGINES:
            raise unknown("engine", self.engine, ENGINES)
        object.__setattr__(self, "seed", int(seed))
        object.__setattr__(self, "draws", int(draws))


@dataclass(frozen=True)
class Posterior:
    """Each parameter's draws as (chains, draws, size), and the sampler's as (chains, draws).

    `sampler` is 'bayesepi', 'nutpie' or 'pymc', and `note` explains any fallback.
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
