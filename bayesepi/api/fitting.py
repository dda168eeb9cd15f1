"""The ways to a fit: sampling, someone else's draws, the priors alone, and a saved file."""

from os import PathLike
from typing import Any

from bayesepi.api.fit import Fit
from bayesepi.api.forecast import Forecast
from bayesepi.backends import one_blas_thread
from bayesepi.counts.table import Counts
from bayesepi.inference.member import SUMMARY_DRAWS, Member
from bayesepi.inference.planning import Plan, prepare
from bayesepi.inference.posterior import CHAINS, DEFAULT_DRAWS, Posterior, Sampling
from bayesepi.inference.running import run_plan
from bayesepi.inference.stock.importing import imported_posterior
from bayesepi.modelling.base import Model
from bayesepi.models.catalogue import as_model
from bayesepi.nowcasting.completing import as_they_stand, completed
from bayesepi.reading.reader import as_counts
from bayesepi.results.predictions.totals import totals_in
from bayesepi.results.results import Results


@one_blas_thread()
def fit(
    counts: Any,
    model: Model | str = "auto",
    *,
    seed: int = 0,
    draws: int = DEFAULT_DRAWS,
    chains: int = CHAINS,
    tune: int | None = None,
    target_accept: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | PathLike[str] | None = None,
    engine: str = "auto",
    nowcast: bool = True,
) -> Fit:
    """Fit a model to every location of the counts.

    A location that cannot be fitted is listed in the fit's `diagnostics`, and the rest go on.

    Parameters
    ----------
    counts : Counts, DataFrame, Series or path
        Counts, or anything that `read_counts` reads without options.
    model : Model or str
        A model such as `Renewal()`, or a name from `list_models`.
    seed : int
        The same seed and engine give the same result.
    draws : int
        Draws for each chain.
    chains : int
    tune : int, optional
        Warm-up iterations for each chain. By default 190 for the engine, which starts at a mode,
        and 1,000 for stock PyMC.
    target_accept : float, optional
        Nearer 1, NUTS takes shorter steps. The sampler raises it if draws diverge.
    jobs : int, optional
        Local cores to use; by default all. It does not change the result.
    scheduler : str, optional
        The address of a Dask scheduler to run on. It does not change the result.
    checkpoints : str or path, optional
        A folder for finished runs of the sampler, from which a stopped fit resumes.
    engine : {'auto', 'pymc'}
        'pymc' samples the plain PyMC model with stock nutpie or PyMC. 'auto' uses bayesepi's
        quicker engine, and falls back to that, with a note, where the engine cannot run the model.
    nowcast : bool
        Whether to allow for late reports, from earlier versions of the counts, and for last counts
        that break with those before. False takes them as they are. A model's `truncation` replaces
        the allowance for late reports.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If the options are wrong, or no location suits the model.
    FitError
        If the sampler fails at every location.

    Examples
    --------
    >>> counts = be.example("china-2020", only="China except Hubei", until="2020-02-21")
    >>> fit = be.fit(counts, "front-skewed", draws=150)
    >>> size = fit.summary().set_index("parameter").loc["final_size"]
    >>> bool(size["lower"] < 12_960 < size["upper"])
    True
    """
    sampling = Sampling(seed, draws, engine, chains, tune, target_accept)
    counts, model = as_counts(counts), as_model(model)
    plan = prepare(counts_for(model, counts, seed, nowcast), model)
    return fit_plan(plan, sampling, jobs=jobs, scheduler=scheduler, checkpoints=checkpoints)


@one_blas_thread()
def counts_for(model: Model, counts: Counts, seed: int, nowcast: bool) -> Counts:
    """The counts with their last periods checked and, unless that is not wanted, completed."""
    if nowcast:
        return completed(counts, seed, model.corrects_truncation)
    return as_they_stand(counts, seed)


@one_blas_thread()
def fit_plan(plan: Plan, sampling: Sampling, jobs: int | None = None, **running: Any) -> Fit:
    """`fit`, for a caller that has already checked the counts by `prepare`."""
    members, failures = run_plan(plan, sampling, jobs, **running)
    results = Results(plan.model, plan.counts, sampling, members, failures, jobs=jobs)
    results.totals, results.unsummed = totals_in(plan.counts, failures)
    return Fit(results)


@one_blas_thread()
def from_idata(idata: Any, model: Model | str, counts: Any, *, seed: int = 0) -> Fit:
    """A fit from your own draws of `model.build(counts)`, with its forecasts, report and file.

    Parameters
    ----------
    idata : xarray.DataTree or arviz.InferenceData
        From any sampler. Its `posterior` must hold each of the model's free variables.
    model : Model or str
    counts : Counts, DataFrame, Series or path
        Both as they were given to `build`, which makes no allowance for late reports.
    seed : int
        For the forecasts.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If the draws are not of this model on these counts.
    """
    counts, model = as_they_stand(as_counts(counts), seed), as_model(model)
    model.sole_problem(counts)
    plan = prepare(counts, model)
    ((assignment, problem),) = plan.work
    posterior = imported_posterior(idata, problem)
    chains, draws = posterior.statistics["diverging"].shape
    members = [Member.of(assignment, posterior, seed, problem)]
    results = Results(plan.model, counts, Sampling(seed, draws, "pymc", chains), members, {})
    results.totals, results.unsummed = totals_in(counts, {})
    return Fit(results)


def prior_predictive(counts: Any, model: Model | str, *, seed: int = 0) -> Forecast:
    """What the priors alone predict for the observed periods. Nothing is sampled by MCMC.

    Parameters
    ----------
    counts : Counts, DataFrame, Series or path
        They give the periods, and the scale of the priors that follow the data.
    model : Model or str
    seed : int

    Returns
    -------
    Forecast

    Examples
    --------
    >>> be.prior_predictive(be.example("sars-2003", until="2003-04-30"), "logistic")
    Forecast(2003-03-18 to 2003-04-30; Hong Kong)
    """
    plan, unsampled = (
        prepare(as_counts(counts), as_model(model)),
        Posterior.unsampled(SUMMARY_DRAWS),
    )
    members = [Member.of(assignment, unsampled, seed, problem) for assignment, problem in plan.work]
    return Fit(Results(plan.model, plan.counts, Sampling(seed), members, plan.failures)).fitted()


def load(path: str | PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote, in this or any earlier release.

    What the fit said is read from the file. A model of your own is needed only for new questions,
    such as a longer forecast.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit = be.fit(be.example("sars-2003"), "baseline")
    >>> fit.save("fit.nc")
    >>> be.load("fit.nc").summary().equals(fit.summary())
    True
    """
    from bayesepi.outputs.storage.loading import load_results

    return Fit(load_results(path))
