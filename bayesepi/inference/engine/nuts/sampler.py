"""The engine's chains, from their warm-up until they agree or their gradients are spent."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bayesepi.inference.diagnostics import LEAST_ESS, Diagnostics, diagnose, quick_ess
from bayesepi.inference.engine.compiling import compile_density
from bayesepi.inference.engine.nuts import transition as nuts
from bayesepi.inference.engine.nuts.chains import DEEPEST, Chains, Stretch
from bayesepi.inference.monitoring import Monitor
from bayesepi.inference.posterior import CHAINS, DEFAULT_DRAWS, Posterior
from bayesepi.inference.starting import constrained, principal_axes, starting_point
from bayesepi.modelling.problem import Problem

# The axes are fitted again after each of these numbers of iterations.
_WARM_UP = (20, 20, 40, 80)
_SETTLING = 30
_PILOT = 300
_ACCEPTANCE, _CAREFUL_ACCEPTANCE = 0.8, 0.95
# Below this many effective draws for each iteration, a pilot is spent on learning the shape.
_SLOW = 0.15
# A whole run may reach a region that no pilot did, and so can ask for more of these than they can.
_MOST_RESHAPINGS, _MOST_BY_PILOTS = 5, 3
_RIVAL_MODES_RHAT = 1.1
# With fewer effective draws, R-hat often passes its limit by chance.
_AMPLE_ESS = 900
_MOST_THINNING = 16
# The gradients of a fit, times `Density.cost`. A gradient costs more in a larger model, which so
# gets fewer, down to a floor. Counts and not the clock, so that a seed gives one answer.
_WORK, _LEAST_GRADIENTS, _MOST_GRADIENTS = 3e10, 500_000, 2_000_000
# The share of them between two looks at the monitor.
_STRIDE = 0.01
_STATISTICS = {"energy": nuts.ENERGY, "lp": nuts.LP, "n_steps": nuts.STEPS}


class EngineSampler:
    def __init__(self, problem: Problem) -> None:
        self.density, self.parameters = compile_density(problem), problem.trace.parameters

    def run(self, draws: int, rng: np.random.Generator, monitor: Monitor) -> Posterior:
        density, seeds = self.density, rng.integers(2**62, size=CHAINS)
        starts = np.array([starting_point(density, self.parameters, seed) for seed in seeds])
        # Sampling along the axes at a mode spares the warm-up most of its work.
        axes = principal_axes(density, max(starts, key=lambda point: density(point)[0]))
        with ThreadPoolExecutor(min(monitor.cores, CHAINS)) as pool:
            chains = Chains(density, starts, axes, rng, pool.map if monitor.cores > 1 else map)
            values, statistics, found = _Run(chains, draws, monitor).finished()
        kept = {name: statistics[..., column].copy() for name, column in _STATISTICS.items()}
        kept["n_steps"] = kept["n_steps"].astype(np.int64)
        kept["diverging"] = statistics[..., nuts.DIVERGING] > 0
        return Posterior(constrained(self.parameters, values), kept, found)


def gradient_budget(cost: float) -> float:
    """For the default number of draws."""
    return float(np.clip(_WORK / cost, _LEAST_GRADIENTS, _MOST_GRADIENTS))


class _Run:
    def __init__(self, chains: Chains, draws: int, monitor: Monitor) -> None:
        self.chains, self.draws, self.monitor = chains, draws, monitor
        self.usual_budget = gradient_budget(chains.density.cost)
        self.budget = self.usual_budget * max(draws / DEFAULT_DRAWS, 1)
        # Iterations still to run, and the gradients that one takes over all chains.
        self.owed, self.pace = sum(_WARM_UP) + _SETTLING + draws, 30.0 * CHAINS
        self.acceptance, self.reshapings = _ACCEPTANCE, 0

    def finished(self) -> tuple[np.ndarray, np.ndarray, Diagnostics]:
        """The draws, their statistics and the verdict."""
        draws = self.draws
        for length in _WARM_UP:
            # One chain in a worthless mode would spoil the axes of all.
            settled = self._tune(length).part(np.s_[length // 4 :])
            self.chains.reshape(self.chains.gather(settled, doubt=self.chains.density.size))
        self._tune(_SETTLING)
        # With very few draws, no care can reach the effective sample size.
        can_pass = CHAINS * draws >= 2 * LEAST_ESS
        run = self._piloted() if can_pass else self._draw(draws)
        while True:
            thinning = run.length // draws
            kept = run.part(np.s_[thinning - 1 :: thinning])
            found = diagnose(kept.values, kept.statistics[..., nuts.DIVERGING] > 0)
            if not found.doubts or not can_pass:
                break
            is_stuck = (found.rhat_max or 1) > _RIVAL_MODES_RHAT
            if (is_stuck or found.diverged) and self._can_start_again(_MOST_RESHAPINGS):
                self.acceptance = _CAREFUL_ACCEPTANCE if found.diverged else self.acceptance
                self._start_again(kept)
                run = self._piloted()
            elif more := self._lengthening(found, thinning):
                self.owed += more * draws
                run = Stretch.joined([run, self._draw(more * draws)])
            else:
                break
        return kept.values, kept.statistics, found

    def _piloted(self) -> Stretch:
        """The draws, whose first part is kept only if the chains moved well in it."""
        length = min(_PILOT, self.draws)
        while True:
            pilot = self._draw(length)
            # Once there are regions, only chains that stay apart are worth another pilot.
            enough = _SLOW * CHAINS * length / (4 if self.reshapings else 1)
            is_quick = quick_ess(pilot.values).min() >= enough
            if is_quick or not self._can_start_again(_MOST_BY_PILOTS):
                break
            self._start_again(pilot)
        rest = self.draws - length
        return Stretch.joined([pilot, self._draw(rest)]) if rest else pilot

    def _affords(self, iterations: int) -> bool:
        return self.chains.gradients + self.pace * iterations <= self.budget

    def _can_start_again(self, most: int) -> bool:
        # Trees that were cut short for want of gradients only make it look affordable.
        is_starved = self.chains.deepest <= DEEPEST // 2
        is_allowed = self.reshapings < most and not is_starved
        return is_allowed and self._affords(_SETTLING + self.draws)

    def _start_again(self, spent: Stretch) -> None:
        self.reshapings, self.owed = self.reshapings + 1, _SETTLING + self.draws
        gathered = self.chains.gather(spent)
        self.chains.add_leaps(gathered)
        self.chains.reshape(gathered, with_regions=True)
        self._tune(_SETTLING)

    def _lengthening(self, found: Diagnostics, thinning: int) -> int:
        """How many more times to run the number of draws asked for; 0 if it would be in vain."""
        if (found.rhat_max or 1) > _RIVAL_MODES_RHAT or found.diverged:
            return 0
        wanted = np.ceil(thinning * _AMPLE_ESS / max(found.ess_bulk_min or 0, 1)) - thinning
        more = int(min(max(wanted, 1, thinning // 3), 2 * thinning, _MOST_THINNING - thinning))
        while more and not self._affords(more * self.draws):
            more -= 1
        return more

    def _tune(self, iterations: int) -> Stretch:
        return self._advance(iterations, self.acceptance)

    def _draw(self, iterations: int) -> Stretch:
        parts = []
        while iterations:
            stride = max(int(_STRIDE * self.usual_budget / self.pace), 10)
            parts.append(self._advance(min(stride, iterations)))
            iterations -= parts[-1].length
        return Stretch.joined(parts) if len(parts) > 1 else parts[0]

    def _advance(self, iterations: int, target: float = 0.0) -> Stretch:
        chains, before = self.chains, self.chains.gradients
        if self.monitor.stop.is_set():
            raise KeyboardInterrupt
        stretch = chains.advance(iterations, target)
        self.owed, self.pace = self.owed - iterations, (chains.gradients - before) / iterations
        # Shallower trees give poorer draws, and are the way to give all of them within the budget.
        spare = (self.budget - chains.gradients) / max(self.pace * self.owed, 1)
        if spare < 1:
            steps = stretch.statistics[..., nuts.TREE_STEPS].mean()
            chains.deepest = max(int(np.log2(1 + steps * max(spare, 0))), 1)
        elif spare > 2:
            chains.deepest = min(chains.deepest + 1, DEEPEST)
        planned = min(chains.gradients + self.pace * self.owed, self.budget)
        self.monitor.progress(min(chains.gradients / planned, 1.0))
        return stretch
