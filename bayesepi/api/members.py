"""One member of a fit, as ArviZ takes it."""

import warnings
from typing import Any

from bayesepi.errors import MissingModelError, listed, unknown
from bayesepi.inference.member import Member
from bayesepi.modelling.scopes.scope import Axis
from bayesepi.results.results import Results
from bayesepi.results.summaries.summaries import rt_model_of, uses_rt_model


def choose_member(results: Results, location: str, name: str | None) -> Member:
    members = results.members_of[location]
    names = [member.name for member in members]
    if name is None and len(members) > 1:
        warnings.warn(
            f"{results.model.name} is an ensemble of {listed(names)}, and these draws are of its "
            f"member {names[0]} alone, but for any r0 and rt of the fit as a whole. Choose one "
            "with to_idata(member=...), and rank whole "
            "ensembles with be.compare(fits, leave_future_out=4).",
            stacklevel=3,
        )
    if name is not None and name not in names:
        raise unknown("member", name, names)
    return members[0 if name is None else names.index(name)]


def member_for_arviz(results: Results, location: str, member: Member) -> Any:
    from bayesepi.results import inference_data as layout

    chains, members = results.chains_of(member), results.members_of[location]
    try:
        groups, is_headline = (
            layout.all_groups(member, location, chains),
            uses_rt_model(results.model, members),
        )
        if is_headline or not member.assignment.model.has_own_r0:
            rt_fit = results.redrawn_rt_fit(location, member.posterior.diagnostics.draws)
            r0_prior = rt_model_of(results.model, members).priors.get("r0")
            layout.add_rt_model(groups, rt_fit, chains, is_headline, r0_prior)
    except MissingModelError as error:
        warnings.warn(f"Rt, the priors and the predictive are left out. {error}", stacklevel=3)
        groups = layout.sampled_groups(member, chains)
    forecast = results.future(location, results.periods(None, None))
    counts = forecast.paths["counts"]
    draws = counts[: len(counts) // chains * chains]
    groups["predictions"] = layout.labelled(
        {"counts": (draws, Axis("date", forecast.dates))}, chains
    )
    attributes = {"model": member.name, "location": location}
    if len(members) > 1:
        attributes |= {"ensemble": results.model.name, "member": member.name}
    return layout.for_arviz(groups, attributes)
