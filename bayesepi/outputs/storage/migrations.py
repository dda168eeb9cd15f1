"""Opens what earlier releases saved: format 1, and models as they were then defined."""

import json
from functools import partial
from typing import Any

import numpy as np

from bayesepi.errors import MissingModelError
from bayesepi.inference.member import Member
from bayesepi.inference.posterior import Posterior, Sampling
from bayesepi.modelling.base import KNOWN_MODELS, Assignment, Model
from bayesepi.modelling.combination import ByLocation
from bayesepi.modelling.encoding import decode, encode
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.reparameterisation import Shift
from bayesepi.models.catalogue import BUILT_IN
from bayesepi.models.ensemble import Ensemble
from bayesepi.models.weekly.climatology import Climatology
from bayesepi.models.weekly.damped import DampedGrowth
from bayesepi.models.weekly.outside.model import Outside
from bayesepi.outputs.storage.counts_group import read_saved_counts
from bayesepi.outputs.storage.keys import posterior_from
from bayesepi.outputs.storage.retired import RETIRED
from bayesepi.results.results import Results

_UNLISTED: tuple[type[Model], ...] = (Ensemble, ByLocation, Climatology, DampedGrowth, Outside)
_SHIPPED = {cls.name: cls for cls in BUILT_IN + _UNLISTED}
# In format 1, which does not say whose a model is, these names can only be a user's own.
_SINCE_FORMAT_2 = ("pretrained", "seasonal")
# An edit moves the log density of nearly every draw, so a few will show it.
_CHECKED_DRAWS = 40


def _class_of(record: Any, as_saved: bool = True) -> type[Model]:
    name = record["model"]
    is_own = record.get("own", name not in _SHIPPED or name in _SINCE_FORMAT_2)
    cls = KNOWN_MODELS.get(name) if is_own else _SHIPPED.get(name)
    if is_own and (cls is None or cls is _SHIPPED.get(name)):
        raise MissingModelError(
            f"The fit uses the model {name!r}, which is not built in. Define or import its class, "
            "with a `name` of its own, before loading."
        )
    definition = record.get("definition", 1)
    if cls is None or definition > cls.definition:
        raise MissingModelError(f"The fit's {name} is from a later release. Upgrade bayesepi.")
    return _as_defined(cls, definition) if as_saved else cls


def _as_defined(cls: type[Model], definition: int) -> type[Model]:
    """The class as it was, by undoing each change since that definition."""
    if definition == cls.definition:
        return cls
    mixins = [
        mixin
        for (changed, number), mixin in sorted(RETIRED.items(), key=lambda item: item[0][1])
        if issubclass(cls, changed) and number >= definition
    ]
    if not mixins:
        raise MissingModelError(
            f"The fit is of definition {definition} of {cls.name}, which is now at "
            f"{cls.definition}. Fit it again."
        )
    body = {
        "definition": definition,
        "latest": lambda model: decode(encode(model), partial(_class_of, as_saved=False)),
        # A class made here has no name that pickle could find.
        "__reduce__": lambda model: (restore_model, (encode(model),)),
        "__module__": cls.__module__,
    }
    return type(cls.__name__, (*mixins, cls), body)


def restore_model(record: Any) -> Model:
    """The model as it was defined when it was saved."""
    try:
        return decode(record, _class_of)
    except TypeError as error:
        raise MissingModelError(edited(record["model"])) from error


def edited(name: str) -> str:
    return (
        f"The model {name!r} has changed since this fit was saved, so the draws do not belong to "
        "it. Restore its code as it was, or fit it again."
    )


def read_format_1(file: Any) -> Results:
    """It holds only the counts and the sampled parameters, so its results are worked out again."""
    description, counts = json.loads(file.attrs["description"]), read_saved_counts(file)
    members = []
    for number, record in enumerate(description["members"]):
        model, locations = restore_model(record["model"]), tuple(record["locations"])
        problem = model.problem(counts.only(*locations))
        parameters, statistics = {}, {}
        if problem.trace.parameters:
            drawn, sampler = (file[f"member{number}/{k}"] for k in ("posterior", "sample_stats"))
            names = {name for name, variable in drawn.variables.items() if variable.ndim > 1}
            if not model.is_built_in and names != set(problem.trace.parameters):
                raise MissingModelError(edited(model.name))
            parameters = {k: np.atleast_3d(drawn[k][...]) for k in problem.trace.parameters}
            statistics = {k: v[...] for k, v in sampler.variables.items() if v.ndim == 2}
            statistics["diverging"] = statistics["diverging"].astype(bool)
        posterior = posterior_from(record, parameters, statistics)
        if parameters and not model.is_built_in and not _explains(problem, posterior):
            raise MissingModelError(edited(model.name))
        assignment = Assignment(model, locations, record["weight"], record["reason"])
        members.append(Member.of(assignment, posterior, description["seed"], problem))
    sampling = Sampling(description["seed"], description["draws"])
    return Results(
        restore_model(description["model"]), counts, sampling, members, description["failures"]
    )


def _explains(problem: Problem, posterior: Posterior) -> bool:
    """Whether the model gives the log densities that the sampler recorded, up to a constant.

    Format 1 has no fingerprint, so this is how it tells that someone's own model was edited.
    """
    reparameterisations = (problem.trace.reparameterisations or {}).values()
    if any(
        isinstance(reparameterisation, Shift) and reparameterisation.steep
        for reparameterisation in reparameterisations
    ):
        return True  # `lp` then has a Jacobian that cannot be recovered from the draws.
    recorded = posterior.statistics["lp"].ravel()[:_CHECKED_DRAWS]
    draws = {
        k: v.reshape(-1, v.shape[-1])[:_CHECKED_DRAWS] for k, v in posterior.parameters.items()
    }
    scope = problem.scope(draws, len(recorded), 0)
    with np.errstate(all="ignore"):
        problem.define(scope)
        density = scope.total_log_likelihood()
        for name, parameter in scope.parameters.items():
            values = scope.values[name]
            if parameter.prior is None:
                sd = scope.sampled_sds[name]
                terms = -((values / sd) ** 2) / 2 - np.log(sd)
            else:  # With the Jacobian of PyMC's transform: the distance to each finite bound.
                gaps = [np.abs(values - end) for end in parameter.bounds if np.isfinite(end)]
                terms = parameter.prior.log_density(values) + sum(map(np.log, gaps))
            density = density + terms.sum(-1)
    return bool(np.ptp(density - recorded) < 0.01)
