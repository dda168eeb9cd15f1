"""One member of a fit, as ArviZ takes it."""

import warnings
from typing import Any

from bayesepi.errors import MissingModelError, listed, unknown
from bayesepi.inference.member import Member
from bayesepi.results.results import Results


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
    from bayesepi.results.inference_data import all_groups, for_arviz, sampled_groups

    try:
        borrowed = results.headline(location), results.borrowed_r0(member)
        groups = all_groups(member, location, *borrowed)
    except MissingModelError as error:
        warnings.warn(f"Rt, the priors and the predictive are left out. {error}", stacklevel=3)
        groups = sampled_groups(member)
    attributes = {"model": member.name, "location": location}
    if len(results.members_of[location]) > 1:
        attributes |= {"ensemble": results.model.name, "member": member.name}
    return for_arviz(groups, attributes)
