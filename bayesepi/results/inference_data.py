"""A member's draws in ArviZ's layout."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesepi.backends import import_arviz
from bayesepi.inference.member import Member
from bayesepi.inference.posterior import Posterior
from bayesepi.modelling.scopes.scope import Axis, DrawScope, generator
from bayesepi.models.rt.description import RtFit
from bayesepi.models.rt.priors import IMPLIED_R0
from bayesepi.priors import POSITIVE, Prior
from bayesepi.results.summaries.accounts import stretched

SAMPLE = ("chain", "draw")
PRIOR_DRAWS = 1000
_ARVIZ_MOST_PANELS = 40
Variables = Mapping[str, tuple[np.ndarray, Axis | None]]
Groups = dict[str, xr.Dataset]


def labelled(variables: Variables, chains: int) -> xr.Dataset:
    """From arrays that have a row for each draw, chain after chain."""
    dataset = xr.Dataset()
    for name, (values, axis) in variables.items():
        if axis is None:
            dataset[name] = SAMPLE, values.reshape(chains, -1)
        else:
            dataset[name] = (*SAMPLE, axis.name), values.reshape(chains, -1, axis.size)
    numbers = {dim: np.arange(dataset.sizes[dim]) for dim in SAMPLE if variables}
    labels = {axis.name: _labels(axis) for _, axis in variables.values() if axis is not None}
    return dataset.assign_coords(numbers | labels)


def _labels(axis: Axis) -> np.ndarray:
    labels = np.asarray(axis.labels)
    if labels.dtype.kind != "M":
        return labels.astype(object) if labels.dtype.kind == "U" else labels
    # Nanoseconds, which every ArviZ takes, reach only from 1678 to 2261.
    years = labels.astype("datetime64[Y]").astype(int) + 1970
    return labels.astype("datetime64[ns]" if ((years > 1677) & (years < 2262)).all() else "M8[s]")


def _parameters(
    values: dict[str, np.ndarray], axes: dict[str, Axis | None], chains: int
) -> xr.Dataset:
    """A vector's dimension is `<name>_index`, with its labels, such as dates or weekdays."""
    vectors = {name: axis for name, axis in axes.items() if axis is not None and axis.size > 1}
    indices = {name: Axis(f"{name}_index", axis.labels) for name, axis in vectors.items()}
    return labelled({name: (values[name], indices.get(name)) for name in axes}, chains)


def statistics_of(posterior: Posterior, chains: int) -> xr.Dataset:
    return labelled({name: (values, None) for name, values in posterior.statistics.items()}, chains)


def sampled_groups(
    member: Member, chains: int, r0: np.ndarray | None = None, location: str | None = None
) -> Groups:
    """What a saved fit holds, and so what needs no model. `r0` is for a member that has none."""
    posterior = member.posterior
    groups = {
        "posterior": _parameters(posterior.parameters, member.axes(), chains),
        "sample_stats": statistics_of(posterior, chains),
    }
    if member.saves_pointwise or (location and member.assignment.model.has_likelihood):
        rows = member.pointwise(location)
        dates = Axis("date", rows.dates)
        r0 = rows.r0 if r0 is None else stretched(r0, posterior.diagnostics.draws)
        if r0 is not None:
            groups["posterior"].update(labelled({"r0": (r0, rows.phases)}, chains))
        groups["log_likelihood"] = labelled({"counts": (rows.log_likelihood, dates)}, chains)
        groups["observed_data"] = observed("counts", rows.observed, dates)
    return groups


def observed(name: str, values: np.ndarray, axis: Axis) -> xr.Dataset:
    return xr.Dataset({name: (axis.name, values)}, {axis.name: _labels(axis)})


def _described(
    member: Member, location: str, count: int, chains: int
) -> tuple[xr.Dataset, DrawScope]:
    """Every parameter, with those that only have a prior, and all that is derived from them."""
    description, scope = member.describe(location, count)
    parameters, series = member.problem.full_trace.parameters, member.problem.series[location]
    # The description runs on past the counts, so vectors are cut back to the sampled part.
    axes: dict[str, Axis | None] = {
        k: None for k, parameter in parameters.items() if parameter.axis is None
    }
    axes |= {name: parameter.axis for name, parameter in member.problem.trace.parameters.items()}
    axes = {name: axis for name, axis in axes.items() if name in scope.values}  # This location's.
    values = {k: scope.values[k][:, : axis.size if axis else 1] for k, axis in axes.items()}
    model = member.assignment.model
    now = model.current_growth(description) if model.has_own_r else {}
    days = np.arange(description.seeding_days, series.span)
    derived: dict[str, tuple[np.ndarray, Axis | None]] = {
        name: (draws, None)
        for name, draws in (now | description.quantities).items()
        if draws.shape == (count, 1)
    }
    for name, draws in description.by_phase.items():
        # The plain name may be taken: by daily Rt, or by the mean of a rate over its phases.
        key = f"{name}_by_phase" if name == "rt" or name in axes else name
        derived[key] = _for_every_draw(draws, count), Axis("phase", description.phases)
    if model.has_own_r:
        dates = Axis("date", series.date_of(days))
        derived["rt"] = _for_every_draw(description.rt[:, days], count), dates
    dataset = _parameters(values, axes, chains)
    dataset.update(labelled({k: v for k, v in derived.items() if k not in axes}, chains))
    return dataset, scope


def _for_every_draw(draws: np.ndarray, count: int) -> np.ndarray:
    return np.broadcast_to(draws, (count, draws.shape[-1])).copy()


def log_priors(scope: DrawScope, names: Any, chains: int) -> xr.Dataset:
    """Innovations are left out. Power scaling is for the priors at the top of a hierarchy."""
    axes = {k: p.axis for k, p in scope.parameters.items() if p.prior and k in names}
    return _parameters({name: scope.log_prior(name) for name in axes}, axes, chains)


def all_groups(member: Member, location: str, chains: int) -> Groups:
    series, total = member.problem.series[location], member.posterior.diagnostics.draws
    groups = sampled_groups(member, chains, location=location)
    dates = Axis("date", series.dates[series.known])
    groups["observed_data"] = observed("counts", series.all_shares.reported[series.known], dates)
    replicated = member.fitted(location, total).counts[:, series.known]
    groups["posterior_predictive"] = labelled({"counts": (replicated, dates)}, chains)
    groups["posterior"], scope = _described(member, location, total, chains)
    unfitted = Posterior.unsampled(PRIOR_DRAWS)
    from_prior = Member.of(member.assignment, unfitted, member.seed + 1, member.problem)
    groups["prior"] = _described(from_prior, location, PRIOR_DRAWS, 1)[0]
    groups["log_prior"] = log_priors(scope, groups["posterior"], chains)
    if "log_likelihood" not in groups:
        _add_own_observations(groups, member, location, chains)
    return groups


def _add_own_observations(groups: Groups, member: Member, location: str, chains: int) -> None:
    """For a model whose likelihood is not of the counts, as `trend`'s is of weekly changes."""
    scope, name = member.scope(location), member.problem.observed_name
    member.problem.define(scope)
    if name in scope.observations:
        values = scope.observations[name][1]
        rows = Axis("row", np.arange(len(values)))
        groups["log_likelihood"] = labelled({name: (scope.log_likelihood(name), rows)}, chains)
        groups["posterior_predictive"].update(
            labelled({name: (scope.replicate(name), rows)}, chains)
        )
        groups["observed_data"].update(observed(name, values, rows))


def add_rt_model(
    groups: Groups, rt_fit: RtFit, chains: int, is_headline: bool, r0_prior: Prior | None
) -> None:
    """Its R0 and, if they are the fit's, its Rt and growth. They are independent of the member."""
    description, series = rt_fit.description, rt_fit.series
    variables: dict[str, Any] = {"r0": (description.quantities["r0"], None)}
    if is_headline:
        variables["rt"] = description.rt, Axis("date", series.date_of(np.arange(series.span)))
        variables["growth_rate"] = description.growth(rt_fit.estimate.last_informed), None
        groups |= {name: _prefixed(groups[name]) for name in ("posterior", "prior", "log_prior")}
    groups["posterior"].update(labelled(variables, chains))
    levels = generator(0, "first R").random(PRIOR_DRAWS)
    groups["prior"].update(
        labelled({"r0": ((r0_prior or IMPLIED_R0).quantile(levels, POSITIVE), None)}, 1)
    )


def _prefixed(draws: xr.Dataset) -> xr.Dataset:
    """Renames the member's own R0, Rt and growth, to make way for the Rt model's."""
    names = ("r0", "rt", "growth_rate", "date")
    return draws.rename({name: f"member_{name}" for name in names if name in draws.variables})


def for_arviz(groups: Groups, attributes: dict[str, str]) -> Any:
    """A DataTree, or for ArviZ 0.23 an InferenceData, with the attributes on it and every group."""
    groups = {name: group.assign_attrs(attributes) for name, group in groups.items() if group}
    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(attrs=attributes, **groups)
    # ArviZ 1 refuses a plot with more panels than its limit, and Rt alone has one for each day.
    if arviz.rcParams["plot.max_subplots"] == _ARVIZ_MOST_PANELS:
        arviz.rcParams["plot.max_subplots"] = None
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
