"""A member's draws in ArviZ's layout."""

from typing import Any

import numpy as np
import xarray as xr

from bayesepi.backends import import_arviz
from bayesepi.counts.series import Series
from bayesepi.inference.member import Member
from bayesepi.inference.posterior import CHAINS, Posterior
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.scopes.scope import Axis, DrawScope, generator
from bayesepi.models.rt.linearised import FIRST_R
from bayesepi.priors import exact_log_density

SAMPLE = ("chain", "draw")
PRIOR_DRAWS = 1000


def _dataset(
    variables: dict[str, tuple[np.ndarray, Axis | None]], chains: int = CHAINS
) -> xr.Dataset:
    """From arrays that have a row for each draw, chain after chain."""
    dataset = xr.Dataset()
    for name, (values, axis) in variables.items():
        if axis is None:
            dataset[name] = SAMPLE, values.reshape(chains, -1)
        else:
            dataset[name] = (*SAMPLE, axis.name), values.reshape(chains, -1, axis.size)
    numbers = {dim: np.arange(dataset.sizes[dim]) for dim in SAMPLE if variables}
    return dataset.assign_coords(numbers)


def _labels(axis: Axis) -> np.ndarray:
    labels = np.asarray(axis.labels)
    if labels.dtype.kind != "M":
        return labels.astype(object)
    # Nanoseconds, which every ArviZ takes, reach only from 1678 to 2261.
    years = labels.astype("datetime64[Y]").astype(int) + 1970
    return labels.astype("datetime64[ns]" if ((years > 1677) & (years < 2262)).all() else "M8[s]")


def _labelled(
    variables: dict[str, tuple[np.ndarray, Axis | None]], chains: int = CHAINS
) -> xr.Dataset:
    axes = {axis.name: _labels(axis) for _, axis in variables.values() if axis is not None}
    return _dataset(variables, chains).assign_coords(axes)


def _parameters(
    values: dict[str, np.ndarray], axes: dict[str, Axis | None], chains: int = CHAINS
) -> xr.Dataset:
    """A vector's dimension is `<name>_index`, and its labels are the coordinate `<name>_label`."""
    vectors = {name: axis for name, axis in axes.items() if axis is not None and axis.size > 1}
    indices = {name: Axis(f"{name}_index", axis.labels) for name, axis in vectors.items()}
    dataset = _dataset({name: (values[name], indices.get(name)) for name in axes}, chains)
    return dataset.assign_coords(
        {f"{name}_label": (axis.name, _labels(axis)) for name, axis in indices.items()}
    )


def sampled_groups(member: Member, r0: np.ndarray | None = None) -> dict[str, xr.Dataset]:
    """What a saved fit holds, and so what needs no model. `r0` is for a member that has none."""
    posterior = member.posterior
    groups = {
        "posterior": _parameters(posterior.parameters, member.axes()),
        "sample_stats": _dataset({k: (v, None) for k, v in posterior.statistics.items()}),
    }
    if member.assignment.model.has_likelihood:
        rows = member.pointwise()
        dates = Axis("date", rows.dates)
        if r0 is not None:
            groups["posterior"].update(_borrowed(r0, posterior.diagnostics.draws))
        elif rows.r0 is not None:
            groups["posterior"].update(_labelled({"r0": (rows.r0, rows.phases)}))
        groups["log_likelihood"] = _labelled({"counts": (rows.log_likelihood, dates)})
        groups["observed_data"] = _observed(rows.observed, dates)
    return groups


def _observed(values: np.ndarray, dates: Axis) -> xr.Dataset:
    return xr.Dataset({"counts": ("date", values)}, {"date": _labels(dates)})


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
    dataset.update(_labelled({k: v for k, v in derived.items() if k not in axes}, chains))
    return dataset, scope


def _for_every_draw(draws: np.ndarray, count: int) -> np.ndarray:
    return np.broadcast_to(draws, (count, draws.shape[-1])).copy()


def all_groups(
    member: Member, location: str, headline: Description | None, r0: np.ndarray | None
) -> dict[str, xr.Dataset]:
    """The Rt model's `headline`, or its `r0` alone, stand as they do in the fit's tables."""
    series, total = member.problem.series[location], member.posterior.diagnostics.draws
    groups, dates = sampled_groups(member), Axis("date", series.dates[series.known])
    groups["observed_data"] = _observed(series.all_shares.reported[series.known], dates)
    replicated = member.fitted(location, total).counts[:, series.known]
    groups["posterior_predictive"] = _labelled({"counts": (replicated, dates)})
    groups["posterior"], scope = _described(member, location, total, CHAINS)
    unfitted = Posterior.unsampled(PRIOR_DRAWS)
    from_prior = Member.of(member.assignment, unfitted, member.seed + 1, member.problem)
    groups["prior"] = _described(from_prior, location, PRIOR_DRAWS, 1)[0]
    if headline is not None:
        groups["posterior"] = _with_headline(groups["posterior"], headline, series, total)
        groups["prior"] = _prefixed(groups["prior"])
    elif r0 is not None:
        groups["posterior"].update(_borrowed(r0, total))
    if headline is not None or r0 is not None:
        first = FIRST_R.quantile(generator(member.seed, "first R").random(PRIOR_DRAWS))
        groups["prior"] = groups["prior"].assign(r0=(SAMPLE, first[None]))
    # Innovations are left out. Power scaling is for the priors at the top of a hierarchy.
    chosen = {k: p for k, p in scope.parameters.items() if p.prior and k in groups["posterior"]}
    densities = {
        name: exact_log_density(p.prior, scope.values[name], p.bounds)
        for name, p in chosen.items()
        if p.prior
    }
    groups["log_prior"] = _parameters(densities, {name: p.axis for name, p in chosen.items()})
    return groups


def _prefixed(draws: xr.Dataset) -> xr.Dataset:
    """Renames the member's own R0, Rt and growth, to make way for the Rt model's."""
    names = ("r0", "rt", "growth_rate", "date")
    return draws.rename({name: f"member_{name}" for name in names if name in draws.variables})


def _repeating(total: int, count: int) -> np.ndarray:
    """The Rt model's draws are unrelated to the member's, and repeat to match in number."""
    return np.random.default_rng(0).permutation(total) % count


def _borrowed(r0: np.ndarray, total: int) -> xr.Dataset:
    return _labelled({"r0": (r0[_repeating(total, len(r0))], None)})


def _with_headline(
    posterior: xr.Dataset, headline: Description, series: Series, total: int
) -> xr.Dataset:
    rows = _repeating(total, len(headline.rt))
    days = Axis("date", series.date_of(np.arange(series.span)))
    variables = {"r0": (headline.quantities["r0"][rows], None), "rt": (headline.rt[rows], days)}
    growth = headline.growth(series.span - 1 - headline.uninformed_days)
    variables["growth_rate"] = growth[rows], None
    return _prefixed(posterior).merge(_labelled(variables))


def for_arviz(groups: dict[str, xr.Dataset], attributes: dict[str, str]) -> Any:
    """A DataTree, or for ArviZ 0.23 an InferenceData, with the attributes on it and every group."""
    groups = {name: group.assign_attrs(attributes) for name, group in groups.items()}
    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(attrs=attributes, **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
