"""The model of ordinary times, and its Laplace approximation.

    log m(t) = offset + level + trend + season + weekday + lasting steps in the level
    count    ~ negative binomial, with variance m (1 + d (m / the usual count)^p)
               or, with a small chance, an outbreak: geometric, with mean 3 m + 5

The outbreaks keep past ones from raising the baseline. The steps take in a pandemic's low years or
a new test. Their dates are found by a search, and are then taken as known.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.backends import import_pymc, import_pytensor
from bayesepi.models.alerts.history import SHARED, History

if TYPE_CHECKING:
    import pymc

_OUTBREAK_SHARE = 0.015
# The prior sds of log d and of p. At p = 0 the variance grows as the mean, and at 1 as its square.
_DISPERSION_SDS = np.array([1.5, 0.35])
# A step needs this score statistic, which chance gives in under 1% of series. It must have lasted
# half a year, or it may be an outbreak.
_LEAST_GAIN, _LEAST_DAYS, _MOST_STEPS, _STEP_SD = 16, 182, 4, 1.5
# Scoring steps: at first, and after each step in the level is added.
_ITERATIONS, _MORE_ITERATIONS = 10, 6
# A fit has not settled if its last iteration moved a log mean by this much.
_UNSETTLED = 0.05


def _log_densities(counts: Array, means: Array, extra: Array, gammaln: Any) -> tuple[Array, Array]:
    """Of a count and its being ordinary, and of it and an outbreak. `extra` is d (m / usual)^p."""
    size, high = means / extra, 3 * means + 5
    ordinary = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
    ordinary = ordinary - size * xp.log1p(extra) - counts * xp.log1p(1 / extra)
    outbreak = -counts * xp.log1p(1 / high) - xp.log1p(high)
    return ordinary + np.log1p(-_OUTBREAK_SHARE), outbreak + np.log(_OUTBREAK_SHARE)


@dataclass
class Baselines:
    """A fit for each tested row of one history. Arrays have those along their first axis."""

    history: History
    used: np.ndarray
    design: np.ndarray
    usual: np.ndarray
    prior_means: np.ndarray
    prior_precisions: np.ndarray
    coefficients: np.ndarray
    # log d and p.
    dispersion: np.ndarray
    # From the last iteration. For each row: its chance of being ordinary, and its log mean's score
    # and information. Then the Laplace covariances, and whether the fit had stopped moving.
    ordinary: np.ndarray = field(init=False)
    scores: np.ndarray = field(init=False)
    weights: np.ndarray = field(init=False)
    covariance: np.ndarray = field(init=False)
    dispersion_covariance: np.ndarray = field(init=False)
    is_settled: np.ndarray = field(init=False)
    # For each row, once the fit is done: the log mean, and the variance's excess over the mean.
    logs: np.ndarray = field(init=False)
    extras: np.ndarray = field(init=False)

    @classmethod
    def fit(cls, history: History, tested: np.ndarray) -> "Baselines":
        used, steps = history.earlier(tested), np.zeros(_MOST_STEPS)
        # The mean of the square roots is little moved by outbreaks, and not 0 for a rare disease.
        rates = np.sqrt(history.counts / np.exp(history.offsets) + 0.25)
        usual = np.maximum((used @ rates / used.sum(axis=1)) ** 2 - 0.25, 0.5 / used.sum(axis=1))
        design = np.tile(np.pad(history.design, ((0, 0), (0, _MOST_STEPS))), (len(tested), 1, 1))
        design[..., 1] -= design[np.arange(len(tested)), tested, 1, None]
        means = np.tile(np.append(history.prior_means, steps), (len(tested), 1))
        means[:, 0] = np.log(usual)
        precisions = np.append(history.prior_sds, steps + _STEP_SD) ** -2
        start = np.column_stack([np.log1p(usual), 0.5 + 0 * usual])
        fit = cls(history, used, design, usual[:, None], means, precisions, means.copy(), start)
        with np.errstate(all="ignore"):
            fit._score(_ITERATIONS)
            for column in range(-_MOST_STEPS, 0):
                if not fit._add_step(column):
                    break
                fit._score(_MORE_ITERATIONS)
            if not fit.is_settled.all():
                fit._score(3 * _ITERATIONS)
        fit.logs = fit.log_means()
        fit.extras = fit.extra(fit.logs)
        return fit

    @property
    def dispersion_prior(self) -> np.ndarray:
        """The means of log d and p. Large counts vary by a seventh or so, beyond chance."""
        return np.hstack([np.log(0.3 + 0.02 * self.usual), 0.5 + 0 * self.usual])

    def log_means(self) -> np.ndarray:
        logs = (self.design @ self.coefficients[..., None])[..., 0] + self.history.offsets
        return logs.clip(-12, 30)

    def extra(self, log_means: np.ndarray) -> np.ndarray:
        log_d, power = self.dispersion.T[..., None]
        return np.exp((log_d + power * (log_means - np.log(self.usual))).clip(-9, 25))

    def _score(self, iterations: int) -> None:
        """Fisher scoring, with each count weighted by its chance of being ordinary."""
        counts = self.history.counts
        for _ in range(iterations):
            logs = self.log_means()
            means, extra = np.exp(logs), self.extra(logs)
            ordinary = special.expit(
                np.subtract(*_log_densities(counts, means, extra, special.gammaln))
            )
            self.ordinary = ordinary * self.used
            self.scores = self.ordinary * (counts - means) / (1 + extra)
            self.weights = self.ordinary * means / (1 + extra)
            self.covariance, change = _newton(
                self.design,
                self.weights,
                self.scores,
                self.prior_precisions,
                self.coefficients - self.prior_means,
            )
            self.coefficients = self.coefficients + change
            moved = np.abs(self.design @ change[..., None])[..., 0]
            self.is_settled = (moved * self.weights).sum(1) < _UNSETTLED * self.weights.sum(1)
            self._update_dispersion(logs, extra)

    def _update_dispersion(self, logs: np.ndarray, extra: np.ndarray) -> None:
        counts, means = self.history.counts, np.exp(logs)
        size, share = means / extra, extra / (1 + extra)
        slopes = special.digamma(size) - special.digamma(counts + size) + np.log1p(extra)
        slopes = size * slopes + (counts - means) / (1 + extra)
        # Fitting the mean takes up some of the noise, which this gives back, as REML does.
        fitted = (1 - self.prior_precisions * np.einsum("nii->ni", self.covariance)).sum(1)
        slopes += share / 2 * (fitted / (self.ordinary.sum(axis=1) + 1))[:, None]
        # A normal's information on its log variance, roughly lowered where most counts are 0.
        information = self.ordinary * share**2 / 2 * np.minimum(size + 0.3, 1)
        self.dispersion_covariance, change = _newton(
            np.stack([1 + 0 * logs, logs - np.log(self.usual)], axis=-1),
            information,
            self.ordinary * slopes,
            _DISPERSION_SDS**-2,
            self.dispersion - self.dispersion_prior,
        )
        self.dispersion = self.dispersion + change

    def _add_step(self, column: int) -> bool:
        """To each fit, the step in the level that would improve it most, if that is by enough."""

        def from_each_row(values: np.ndarray) -> np.ndarray:
            return values[:, ::-1].cumsum(axis=1)[:, ::-1]

        shared = from_each_row(self.design * self.weights[..., None])
        information = from_each_row(self.weights) - (shared @ self.covariance * shared).sum(axis=-1)
        gains = from_each_row(self.scores) ** 2 / (information + _STEP_SD**-2)
        days = self.history.days
        last = np.where(self.used, days, -np.inf).max(axis=1, keepdims=True)
        gains = np.where(self.used & (days <= last - _LEAST_DAYS), gains, 0)
        is_wanted = gains.max(axis=1) > _LEAST_GAIN
        self.design[..., column] = (days >= days[gains.argmax(axis=1), None]) & is_wanted[:, None]
        return bool(is_wanted.any())

    @cached_property
    def last_steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Each fit's latest step in the log level, or 0, and its day."""
        steps = self.design[..., -_MOST_STEPS:]
        rows, fits = steps.argmax(axis=1), np.arange(len(steps))
        latest = rows.argmax(axis=1)
        sizes = (self.coefficients[:, -_MOST_STEPS:] * steps.any(axis=1))[fits, latest]
        return sizes, self.history.days[rows[fits, latest]]

    @property
    def _terms(self) -> np.ndarray:
        return np.array([*self.history.names, *(f"step {n + 1}" for n in range(_MOST_STEPS))])

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Any, dict[str, np.ndarray]]:
        """From the last of the fits: its coefficients' names, and draws under those of `build`."""
        has_column = self.design[-1].any(axis=0)
        coefficients = rng.multivariate_normal(self.coefficients[-1], self.covariance[-1], count)
        log_d, power = rng.multivariate_normal(
            self.dispersion[-1], self.dispersion_covariance[-1], count
        ).T
        draws = {"coefficients": coefficients[:, has_column], "log_dispersion": log_d}
        return self._terms[has_column], draws | {"dispersion_power": power}

    def build(self) -> "pymc.Model":
        """The last of the fits, as a PyMC model."""
        pm, history, used = import_pymc(), self.history, self.used[-1]
        has_column = self.design[-1].any(axis=0)
        dates = history.days[used].astype("datetime64[D]")

        def log_density(counts: Array, means: Array, extra: Array) -> Array:
            return pm.math.logaddexp(
                *_log_densities(counts, means, extra, import_pytensor().tensor.gammaln)
            )

        def draw(means: Array, extra: Array, rng: Any, size: Any) -> np.ndarray:
            ordinary = rng.negative_binomial(means / extra, 1 / (1 + extra), size)
            outbreak = rng.geometric(1 / (3 * means + 6), size) - 1
            return np.where(rng.random(size) < _OUTBREAK_SHARE, outbreak, ordinary)

        with pm.Model(coords={"term": self._terms[has_column], "date": dates}) as model:
            prior = self.prior_means[-1, has_column], self.prior_precisions[has_column] ** -0.5
            coefficients = pm.Normal("coefficients", *prior, dims="term")
            log_d, power = (
                pm.Normal(name, self.dispersion_prior[-1, n], _DISPERSION_SDS[n])
                for n, name in enumerate(["log_dispersion", "dispersion_power"])
            )
            logs = self.design[-1][np.ix_(used, has_column)] @ coefficients + history.offsets[used]
            means = pm.Deterministic("expected", pm.math.exp(logs), dims="date")
            extra = pm.math.exp(log_d + power * (logs - np.log(self.usual[-1, 0])))
            observed = history.counts[used]
            pm.CustomDist(
                "counts",
                means,
                extra,
                logp=log_density,
                random=draw,
                observed=observed,
                dims="date",
            )
        return model


def _newton(
    design: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
    prior_precisions: np.ndarray,
    from_prior: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance, and a step towards the mode that is at most 1 in any coefficient."""
    information = (design * weights[..., None]).swapaxes(1, 2) @ design
    covariance = np.linalg.inv(information + np.diag(prior_precisions))
    gradient = (scores[:, None] @ design)[:, 0] - prior_precisions * from_prior
    change = (covariance @ gradient[..., None])[..., 0]
    return covariance, change / np.abs(change).max(axis=1, keepdims=True).clip(1)


def shared_prior(fits: list[Baselines]) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd of the trend and season over these series, by EM on their likelihoods."""
    usual = fits[0].prior_precisions[SHARED]
    precisions = np.linalg.inv([fit.covariance[0][SHARED, SHARED] for fit in fits])
    modes = np.array([fit.coefficients[0, SHARED] for fit in fits])
    pulls, information = (precisions @ modes[..., None])[..., 0], precisions - np.diag(usual)
    means, variances = 0 * usual, 1 / usual
    for _ in range(30):
        covariances = np.linalg.inv(information + np.diag(1 / variances))
        own = (covariances @ (pulls + means / variances)[..., None])[..., 0]
        # The usual prior counts as one more series, so that a few that agree are not taken as law.
        means = own.sum(axis=0) / (len(fits) + 1)
        squares = (own - means) ** 2 + np.einsum("nii->ni", covariances)
        variances = (squares.sum(axis=0) + 1 / usual) / (len(fits) + 1)
    # The mean is itself unsure, above all for a time of year that no series has seen.
    covariances = np.linalg.inv(information + np.diag(1 / variances))
    told = np.diag(1 / variances) - covariances / np.outer(variances, variances)
    return means, np.sqrt(variances + np.linalg.inv(told.sum(axis=0) + np.diag(usual)).diagonal())
