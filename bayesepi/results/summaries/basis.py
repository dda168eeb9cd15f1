"""What kind of number each result is, since not all are a model's posterior."""

from bayesepi.inference.member import Member
from bayesepi.modelling.base import Model
from bayesepi.models.rt.description import RT_MODEL

POSTERIOR, APPROXIMATE, TEMPERED = "posterior", "approximate posterior", "tempered"
MIXTURE, CALIBRATED, BLEND = "mixture", "calibrated", "calibrated blend"
MEANINGS = {
    POSTERIOR: "a model's posterior",
    APPROXIMATE: "the Rt model's posterior, by a Kalman filter and importance sampling",
    TEMPERED: "tempered: the evidence for each growth phase is flattened, so it is no posterior",
    MIXTURE: "a mixture of the members' own, by their weights",
    CALIBRATED: "from a weekly model, with bands set by past errors, and not by a posterior alone",
    BLEND: "a calibrated blend of the members' forecasts, and no posterior",
}
# The Rt model's quantities that are read from a growth phase.
_OF_A_GROWTH_PHASE = ("r0", "wave_r", "growth_phase_start_day", "growth_phase_end_day")


def basis_of(parameter: str, source: str, members: list[Member]) -> str:
    """Of a row of the summary. `source` is its `model`."""
    member = next((member for member in members if member.name == source), None)
    if member is None and source != RT_MODEL:
        return MIXTURE
    model = member and member.assignment.model
    borrows_r0 = not (model and model.has_own_r and model.has_own_r0)
    if borrows_r0 and parameter.removeprefix("member_") in _OF_A_GROWTH_PHASE:
        return TEMPERED
    return APPROXIMATE if not member or member.posterior.sampler == "approximation" else POSTERIOR


def forecast_basis(model: Model, members: list[Member]) -> str:
    if model.blends or len(members) > 1:
        return BLEND if model.blends else MIXTURE
    return basis_of("", members[0].name, members) if model.has_likelihood else CALIBRATED
