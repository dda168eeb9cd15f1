"""A latent process composed with streams, at several locations."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import QUICK, china, members
from regions import STREAMS, Regions, simulated

import bayesepi as be
from bayesepi.inference.fingerprint import fingerprint, is_same
from bayesepi.modelling.encoding import encode, structure_of
from bayesepi.modelling.observation.effects import Effect, ProcessNoise, Truncation, Weekdays
from bayesepi.modelling.observation.incidence import Incidence
from bayesepi.modelling.observation.stream import Stream
from bayesepi.modelling.parts import KNOWN_PARTS
from bayesepi.outputs.storage.migrations import restore_model

WHOLE, TRUE_RT = simulated(4, 63)
COUNTS = WHOLE.between(until="2020-02-25")


@pytest.mark.slow
def test_four_regions_and_three_streams_are_sampled_by_the_engine(tmp_path):
    fit = be.fit(COUNTS, Regions(), draws=QUICK)
    (member,) = members(fit)
    assert member.posterior.sampler == "bayesepi"
    assert len(member.problem.trace.observations) == 12
    for number, name in enumerate(fit.locations):
        rt = fit.rt().query("location == @name and quantile == 0.5")["value"]
        assert np.abs(rt - TRUE_RT[number, :56])[:-7].mean() < 0.05
        assert fit.draws("deaths_share", name).mean() == pytest.approx(0.05, rel=0.05)
        week = fit.forecast(7).draws(location=name).sum(axis=1).median()
        assert week == pytest.approx(WHOLE[name].values[-7:].sum(), rel=0.2)
    fit.save(tmp_path / "fit.nc")
    again = be.load(tmp_path / "fit.nc")
    assert again.forecast(35).quantiles().equals(fit.forecast(35).quantiles())


def test_its_pymc_model_has_a_dimension_for_the_locations():
    dims = Regions().build(COUNTS).named_vars_to_dims
    assert (dims["steps"], dims["r0"]) == (("week", "location"), ("location",))


def test_pooled_locations_must_share_their_dates():
    ragged = replace(COUNTS, rows=COUNTS.rows.iloc[:-1])
    with pytest.raises(be.InputError, match="start and end on the same dates"):
        Regions().problem(ragged)


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        (Stream("deaths", "admissions", Incidence()), "no kind of stream .* 'admissions'"),
        (Stream("admissions", "deaths", Incidence()), "no series .* 'admissions'"),
    ],
)
def test_an_unknown_stream_is_an_error_and_not_cases(stream, message):
    with pytest.raises(be.InputError, match=message):
        be.fit(COUNTS, Regions(observed=(STREAMS[0], stream)))


def test_a_denominator_is_not_fitted_as_cases():
    table = china().to_frame()[["date", "value"]].assign(tests=9000)
    counts = be.read_counts(table, value="value", counts="new", denominator="tests", population=1e9)
    assert [variable.name for variable in be.SIR().build(counts).observed_RVs] == ["counts"]


@dataclass(frozen=True)
class Halved(Effect):
    def apply(self, stream, daily):
        return daily / 2


def with_effects(*effects):
    return Regions(observed=(Stream("counts", "cases", Incidence(reporting=effects)),))


def test_streams_and_effects_are_saved_with_their_model(monkeypatch):
    model = with_effects(Weekdays(), ProcessNoise(0.5), Truncation(be.delays.Point(1.5)), Halved())
    record = json.loads(json.dumps(encode(model)))
    assert restore_model(record) == model
    assert hash(restore_model(record)) == hash(model)
    monkeypatch.delitem(KNOWN_PARTS, "Halved")
    with pytest.raises(be.InputError, match="a part Halved, which is not built in"):
        restore_model(record)


def test_a_change_of_parts_changes_the_key_and_a_change_of_numbers_does_not():
    plain, halved, loose, looser = (
        with_effects(*effects)
        for effects in ((), (Halved(),), (ProcessNoise(0.5),), (ProcessNoise(0.2),))
    )
    assert len({structure_of(model) for model in (plain, halved, loose, looser)}) == 3
    prints = [fingerprint(model.problem(COUNTS)) for model in (plain, halved, loose, looser)]
    assert not is_same(prints[0], prints[1])
    assert not is_same(prints[2], prints[3])
