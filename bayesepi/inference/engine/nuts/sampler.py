"""Runs the engine's chains until they pass the diagnostics, or their budget of gradients is spent.

A chain starts in each mode, even if that takes more than were asked for. After warm-up, a short
pilot run checks the mixing. If that is poor, the mass matrix and the jumps between modes are
refitted, and the chains restart. The jumps are Metropolis steps, and so weigh the modes by their
mass. A finished run that fails the diagnostics is restarted too, or if it only lacks effective
draws, is lengthened and thinned.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from bayesepi.inference.diagnostics import Diagnostics, diagnose, ess_of_means
from bayesepi.inference.engine.compiling import compile_density
from bayesepi.inference.engine.nuts import transition as nuts
from bayesepi.inference.engine.nuts.chains import Chains, Segment
from bayesepi.inference.monitoring import Monitor
from bayesepi.inference.posterior import CHAINS, DEFAULT_DRAWS, Posterior, Sampling
from bayesepi.inference.starting import constrained, find_modes, laplace_factor, starts_in
from bayesepi.modelling.problem import Problem

# The mass matrix is refitted after each window. They double as Stan's do, but can be short, since
# the chains start at a mode with its Laplace covariance. A last window tunes only the step size.
# All are stretched to the `tune` that a user asks for.
_WINDOWS = np.array([20, 20, 40, 80, 30])
# Long enough to estimate an ESS, and short enough to throw away.
_PILOT = 300
# PyMC's default, and what is usually advised after divergences.
_TARGET_ACCEPT, _CAREFUL_TARGET_ACCEPT = 0.8, 0.95
# A pilot's least ESS per draw. The default draws need 0.1 to reach `LEAST_ESS`; this has a margin.
_LEAST_EFFICIENCY = 0.15
# Pilots may not use up all the restarts, since a whole run may find a mode that no pilot did.
_MOST_RESTARTS, _MOST_PILOT_RESTARTS = 5, 3
# A longer run aims at this ESS. With less, R-hat often exceeds its limit by chance.
_AMPLE_ESS = 900
# Bounds the memory of a lengthened run, as a multiple of the draws asked for.
_MOST_THINNING = 16
# A fit's budget is `_WORK` / `Density.cost` gradients, within these bounds: roughly a minute of one
# core. It is a count and not a time, so that a seed gives one answer.
_WORK, _LEAST_GRADIENTS, _MOST_GRADIENTS = 3e10, 500_000, 2_000_000
# Progress is reported, and a request to stop is heard, after each such share of the budget.
_REPORTING_SHARE = 0.01
_STATISTICS = {"energy": nuts.ENERGY, "lp": nuts.LP, "n_steps": nuts.STEPS}


class EngineSampler:
    def __init__(self, problem: Problem) -> None:
        self.density, self.parameters = compile_density(problem), problem.trace.parameters

    def run(self, sampling: Sampling, rng: np.random.Generator, monitor: Monitor) -> Posterior:
        modes = find_modes(self.density, self.parameters, rng)
        starts = starts_in(modes, max(sampling.chains, 2))
        # Starting from the curvature at the best mode spares the warm-up most of its work.
        factor = laplace_factor(self.density, starts[0])
        with ThreadPoolExecutor(min(monitor.cores, len(starts))) as pool:
            mapper = pool.map if monitor.cores > 1 else map
            chains = Chains(self.density, starts, factor, rng, mapper)
            values, statistics, diagnostics = _Run(chains, sampling, monitor, len(modes)).finished()
        kept = {name: statistics[..., column].copy() for name, column in _STATISTICS.items()}
        kept["n_steps"] = kept["n_steps"].astype(np.int64)
        kept["diverging"] = statistics[..., nuts.DIVERGING] > 0
        return Posterior(constrained(self.parameters, values), kept, diagnostics)


def gradient_budget(cost: float) -> float:
    """For the default number of draws."""
    return float(np.clip(_WORK / cost, _LEAST_GRADIENTS, _MOST_GRADIENTS))


class _Run:
    def __init__(self, chains: Chains, sampling: Sampling, monitor: Monitor, modes: int) -> None:
        self.chains, self.sampling, self.monitor = chains, sampling, monitor
        self.draws, tune = sampling.draws, sampling.tune or int(_WINDOWS.sum())
        *self.windows, self.last_window = (_WINDOWS * tune // _WINDOWS.sum()).tolist()
        # Rival modes must be weighed however few draws are wanted, or each would get its chains'.
        self.has_pilot = sampling.can_converge or modes > 1
        self.pilot = _PILOT if modes > 1 else min(_PILOT, self.draws)
        self.remaining = tune + max(self.draws, self.pilot)  # Iterations.
        usual_iterations = CHAINS * (_WINDOWS.sum() + DEFAULT_DRAWS)
        self.usual_budget = gradient_budget(chains.density.cost)
        self.budget = self.usual_budget * max(
            len(chains.points) * self.remaining / usual_iterations, 1
        )
        self.iteration_cost = 30.0 * CHAINS  # In gradients. A guess, until the first window.
        self.target_accept, self.restarts = sampling.target_accept or _TARGET_ACCEPT, 0

    def finished(self) -> tuple[np.ndarray, np.ndarray, Diagnostics]:
        """The draws, their statistics and their diagnostics."""
        draws, can_pass = self.draws, self.sampling.can_converge
        for length in self.windows:
            # One chain in a worthless mode would spoil the mass matrix of all.
            settled = self._tune(length).part(np.s_[length // 4 :])
            settled = self.chains.leave_minor_modes(settled, margin=self.chains.density.size)
            self.chains.adapt_mass_matrix(settled)
        self._tune(self.last_window)
        run = self._draw_with_pilot()
        while True:
            thinning = run.length // draws
            kept = run.part(np.s_[thinning - 1 :: thinning])
            diagnostics = diagnose(kept.values, kept.statistics[..., nuts.DIVERGING] > 0)
            if not diagnostics.doubts or not can_pass:
                break
            is_stuck = diagnostics.chains_stay_apart or diagnostics.diverged
            if is_stuck and self._can_restart(_MOST_RESTARTS):
                if diagnostics.diverged:
                    self.target_accept = max(self.target_accept, _CAREFUL_TARGET_ACCEPT)
                self._restart(kept)
                run = self._draw_with_pilot()
            elif not is_stuck and (more := self._extra_runs(diagnostics, thinning)):
                self.remaining += more * draws
                run = Segment.joined([run, self._draw(more * draws)])
            else:
                break
        if self.sampling.chains == 1:
            # A second ran beside it, so that R-hat could see rival modes.
            kept, rhat = Segment(*(array[:1] for array in kept)), diagnostics.rhat_max
            diagnostics = diagnose(kept.values, kept.statistics[..., nuts.DIVERGING] > 0)
            diagnostics = replace(diagnostics, rhat_max=rhat)
        return kept.values, kept.statistics, replace(diagnostics, moved_chains=self.chains.moved)

    def _draw_with_pilot(self) -> Segment:
        """The draws, whose first part is kept only if the chains moved well in it."""
        length = self.pilot
        while True:
            pilot = self._draw(length)
            # After a restart the bar is lower: only chains that stay apart are worth another.
            enough = _LEAST_EFFICIENCY * len(pilot.values) * length / (4 if self.restarts else 1)
            is_quick = ess_of_means(pilot.values).min() >= enough
            if is_quick or not self._can_restart(_MOST_PILOT_RESTARTS):
                break
            self._restart(pilot)
        pilot = self.chains.keep_furthest_apart(pilot, max(self.sampling.chains, 2))
        if self.draws <= length:
            return pilot.part(np.s_[-self.draws :])
        return Segment.joined([pilot, self._draw(self.draws - length)])

    def _affords(self, iterations: int) -> bool:
        return self.chains.gradients + self.iteration_cost * iterations <= self.budget

    def _can_restart(self, most: int) -> bool:
        # If the tree depth has been cut to save gradients, the present cost is misleadingly low.
        is_starved = self.chains.treedepth <= nuts.MAX_TREEDEPTH // 2
        is_allowed = self.has_pilot and self.restarts < most and not is_starved
        return is_allowed and self._affords(self.last_window + self.draws)

    def _restart(self, segment: Segment) -> None:
        self.restarts += 1
        self.remaining = self.last_window + max(self.draws, self.pilot)
        segment = self.chains.leave_minor_modes(segment)
        self.chains.add_shifts(segment)
        self.chains.adapt_mass_matrix(segment, with_regions=True)
        self._tune(self.last_window)

    def _extra_runs(self, diagnostics: Diagnostics, thinning: int) -> int:
        """How many more times to run the number of draws asked for, as far as the budget allows."""
        wanted = np.ceil(thinning * _AMPLE_ESS / max(diagnostics.ess_bulk_min or 0, 1)) - thinning
        more = int(min(max(wanted, 1, thinning // 3), 2 * thinning, _MOST_THINNING - thinning))
        while more and not self._affords(more * self.draws):
            more -= 1
        return more

    def _tune(self, iterations: int) -> Segment:
        return self._advance(iterations, self.target_accept)

    def _draw(self, iterations: int) -> Segment:
        parts = []
        while iterations:
            stride = max(int(_REPORTING_SHARE * self.usual_budget / self.iteration_cost), 10)
            parts.append(self._advance(min(stride, iterations)))
            iterations -= parts[-1].length
        return Segment.joined(parts) if len(parts) > 1 else parts[0]

    def _advance(self, iterations: int, target_accept: float = 0.0) -> Segment:
        chains, before = self.chains, self.chains.gradients
        if self.monitor.stop.is_set():
            raise KeyboardInterrupt
        segment = chains.advance(iterations, target_accept)
        self.remaining -= iterations
        self.iteration_cost = (chains.gradients - before) / iterations
        # To finish within the budget, cut the tree depth: the draws are poorer, but all are made.
        spare = (self.budget - chains.gradients) / max(self.iteration_cost * self.remaining, 1)
        if spare < 1:
            steps = segment.statistics[..., nuts.TREE_STEPS].mean()
            chains.treedepth = max(int(np.log2(1 + steps * max(spare, 0))), 1)
        elif spare > 2:
            chains.treedepth = min(chains.treedepth + 1, nuts.MAX_TREEDEPTH)
        planned = min(chains.gradients + self.iteration_cost * self.remaining, self.budget)
        self.monitor.progress(min(chains.gradients / planned, 1.0))
        return segment
