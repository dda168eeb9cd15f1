"""The compiled density is the PyMC model's, whatever data it was first compiled for."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import FIXTURES, china, places, run_python, wave

import bayesepi as be
from bayesepi.backends import import_pymc
from bayesepi.inference.engine import compiling
from bayesepi.inference.starting import find_modes, split_point
from bayesepi.kernels.compiling import cache
from bayesepi.kernels.compiling.passes import Pass
from bayesepi.models.catalogue import BUILT_IN

import_pymc()
import pymc as pm  # noqa: E402
import pytensor  # noqa: E402
from pytensor.graph import graph_replace  # noqa: E402
from pytensor.graph.rewriting.basic import in2out, node_rewriter  # noqa: E402

from bayesepi.inference.engine.export import change_variables, export_density  # noqa: E402

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def cached_kernels(monkeypatch):
    """PyTensor would compile each kernel a second time, which takes far longer than the test."""
    monkeypatch.setattr(Pass, "run_plain", Pass.__call__)


@node_rewriter([pytensor.tensor.add])
def split_long_sums(graph, node):
    """PyTensor's Python back end, which needs no compiling, adds at most 32 terms at once."""
    return [sum(node.inputs[1:], node.inputs[0])] if len(node.inputs) > 30 else None


pytensor.compile.optdb.register("split_long_sums", in2out(split_long_sums), position=99)
UNCOMPILED = pytensor.compile.Mode("py", None).including("split_long_sums")
UNSAMPLED = ("auto", "baseline", "pretrained", "seasonal")
MODELS = [kind() for kind in BUILT_IN if kind.name not in UNSAMPLED]
VARIANTS = [
    be.SLIR(phases=be.Phases("weekly", "shared"), jointly=False),
    be.SIR(phases=3, jointly=False, observation="poisson", outliers=False),
    be.SLIR(phases=2),
    be.SEIR(phases=be.Phases("monthly", "complete"), jointly=False),
    be.CCDC2(phases="2020-02-01"),
    be.Renewal(phases=be.Phases("monthly", "shared")),
    be.Renewal(phases=2),
    be.Renewal(phases="weekly", truncation="gamma(mean=2, sd=1)"),
    be.Renewal(
        depletion=True, imports=True, delay="normalmixture([1, 0.5], [normal(3, 1), 8], [1, 2])"
    ),
    *(
        be.PSSIR(curve=be.Logistic(), removal=form)
        for form in ("constant", "general", "implicit", "exponential-lag")
    ),
    be.Renewal(
        priors={"r0": "studentt(4, 3, 0.5)"},
        delay="gamma(lognormal(1.6, 0.2), lognormal(0.7, 0.3), correlation=0.8)",
    ),
    be.SIR(priors={"r0": "weibull(8, 3)"}, phases="2020-02-01", jointly=False),
    be.NetworkSIRS(degrees="power-law", jointly=False),
    be.Logistic(
        priors={
            "size": "normal(9000, 4000)",
            "rate": "uniform(0.1, 0.6)",
            "overdispersion": "halfnormal(1)",
            "outlier_share": 0.01,
        }
    ),
]
RELEASED = json.loads((FIXTURES / "log_densities.json").read_text())


def differences(function, point, size=1e-6):
    steps = size * np.eye(len(point))
    return np.array([function(point + step) - function(point - step) for step in steps]) / (
        2 * size
    )


def exact_change_of_variables(problem, flat):
    """By PyTensor: PyMC's free values, their Jacobian, and the slopes of its log determinant."""
    model, reparameterisations = problem.build_for_export()
    _, values, names = change_variables(model, reparameterisations)
    point, pulls = list(names), [value.type() for value in values]
    options = {"disconnected_inputs": "ignore"}
    weighted = sum((value * pull).sum() for value, pull in zip(values, pulls, strict=True))
    row = pytensor.grad(weighted, point, **options)
    # With no density of its own, a model is left with the log determinant, which is checked below.
    model.logp = lambda _: sum(0 * value.sum() for value in model.value_vars)
    model.observed_RVs.clear()
    volume, _, others = change_variables(model, reparameterisations)
    volume = graph_replace(volume, dict(zip(others, point, strict=True)), strict=False)
    slopes = pytensor.grad(volume, point, **options)
    at_point = pytensor.function(point, [*values, *slopes], mode=UNCOMPILED)
    pulled_back = pytensor.function(
        [*point, *pulls], row, mode=UNCOMPILED, on_unused_input="ignore"
    )
    here = pieces_of(problem, flat)
    rows = [np.hstack(pulled_back(*here, *pieces_of(problem, unit))) for unit in np.eye(len(flat))]
    mapped, volume_slopes = np.split(np.hstack(at_point(*here)), 2)
    return mapped, np.array(rows), volume_slopes


def pieces_of(problem, flat):
    parameters = problem.trace.parameters
    return [x if parameters[k].size else x[0] for k, x in split_point(parameters, flat).items()]


def assert_same_density(model, counts):
    problem = model.problem(counts)
    density, graph, parameters = (
        compiling.compile_density(problem),
        problem.build(derived=False),
        problem.trace.parameters,
    )
    flat = find_modes(density, parameters, np.random.default_rng(0))[0][0]
    flat = flat + np.random.default_rng(0).normal(0, 0.01, density.size)
    free = density.free_values(flat)
    given = np.where(density.is_transformed, flat, free)
    np.testing.assert_allclose(density.point_of(given), flat, atol=0.02)
    pieces = pieces_of(problem, free)
    outputs = [graph.logp(), graph.dlogp(), *graph.replace_rvs_by_values(graph.free_RVs)]
    at_point = pytensor.function(graph.value_vars, outputs, mode=UNCOMPILED)
    value, gradient, *constrained = at_point(*pieces)

    # The sampler has coordinates of its own, so this is the rule for a change of variables.
    mapped, jacobian, volume_slopes = exact_change_of_variables(problem, flat)
    np.testing.assert_allclose(free, mapped, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(density(flat)[0], value + np.linalg.slogdet(jacobian)[1], rtol=1e-8)
    chained = gradient @ jacobian + volume_slopes
    np.testing.assert_allclose(density(flat)[1], chained, rtol=1e-5, atol=1e-5)
    slopes = differences(lambda point: density(point)[0], flat)
    np.testing.assert_allclose(density(flat)[1], slopes, rtol=2e-3, atol=5e-3)
    for parameter, piece, expected in zip(parameters.values(), pieces, constrained, strict=True):
        np.testing.assert_allclose(parameter.constrain(piece), expected)
    return dict(zip(parameters, constrained, strict=True))


@pytest.mark.parametrize("model", [m for m in MODELS + VARIANTS if repr(m) in RELEASED], ids=repr)
def test_the_density_and_its_gradient_are_the_last_releases(model):
    released = RELEASED[repr(model)]
    if hasattr(model, "late_recovery"):
        model = replace(model, late_recovery=False)
    problem = model.problem(china("Hubei"))
    assert list(problem.trace.parameters) == released["parameters"]
    graph = problem.build(derived=False)
    at_point = pytensor.function(graph.value_vars, [graph.logp(), graph.dlogp()], mode=UNCOMPILED)
    value, gradient = at_point(*pieces_of(problem, np.array(released["point"])))
    np.testing.assert_allclose(value, released["log_density"], rtol=1e-10)
    np.testing.assert_allclose(gradient, released["gradient"], rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize(
    "model", [*MODELS, *VARIANTS, be.SLIR(phases="monthly", late_recovery=False)], ids=repr
)
def test_fast_path_equals_the_pymc_model_and_plain_pymc_samples_it(model):
    compiling.compile_density(model.problem(china("China", "2020-03-01")))
    start = assert_same_density(model, china("Hubei"))
    graph = model.build(china("Hubei"))
    assert np.isfinite(be.prior_predictive(china("Hubei"), model).quantiles()["value"]).all()
    if model in MODELS:
        with graph, pytensor.config.change_flags(mode=UNCOMPILED, cxx=""):
            step = pm.NUTS(max_treedepth=2, early_max_treedepth=2, step_scale=1e-4)
            trace = pm.sample(
                3,
                tune=0,
                chains=1,
                step=step,
                initvals=start,
                progressbar=False,
                compute_convergence_checks=False,
            )
        assert np.isfinite(trace.sample_stats["lp"]).all()
        assert (trace.posterior["rt" if model.name == "epidemic" else "r0"] > 0).all()
        assert trace.posterior["expected_counts"].dims == ("chain", "draw", "date")


def test_every_released_density_is_checked():
    assert RELEASED.keys() <= set(map(repr, MODELS + VARIANTS))


def test_pooled_trend_equals_its_pymc_model():
    assert_same_density(
        be.Trend(), be.read_counts(places(**{f"p{n}": wave(70, seed=n) + 5 for n in range(4)}))
    )


def test_kernels_run_inside_pytensors_numba_back_end():
    from bayesepi.kernels.paths import autoregress

    shocks = pytensor.tensor.dvector()
    gradient = pytensor.grad(autoregress(shocks, [0.5]).sum(), shocks)
    np.testing.assert_allclose(
        pytensor.function([shocks], gradient, mode="NUMBA")([1, 2, 3]), [1.75, 1.5, 1]
    )


def test_another_length_and_prior_reuse_the_compiled_model(monkeypatch):
    compiling.compile_density(be.Logistic().problem(china()))
    monkeypatch.setattr(compiling, "cached", lambda *_: pytest.fail("It compiled again."))
    other = be.Logistic(priors={"rate": "lognormal(-1, 0.2)"})
    assert compiling.compile_density(other.problem(china(until="2020-03-15"))).size > 0


def test_a_later_process_needs_no_pymc_and_gives_the_same_draws(skewed):
    code = (
        "import sys, bayesepi as be\n"
        "counts = be.example('china-2020', only='China except Hubei', until='2020-02-21')\n"
        "print(be.fit(counts, 'front-skewed', jobs=1).draws('rate').sum(), 'pymc' in sys.modules)"
    )
    assert run_python("-c", code).stdout.split() == [str(skewed.draws("rate").sum()), "False"]


def test_cache_is_private_and_rebuilt_when_damaged_or_unusable(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESEPI_CACHE", str(tmp_path))
    assert (
        cache.cached("key", lambda: b"first") == cache.cached("key", lambda: b"second") == b"first"
    )
    (entry,) = (path for path in (tmp_path / "compiled").iterdir() if path.suffix != ".lock")
    assert entry.parent.stat().st_mode & 0o077 == 0
    entry.write_bytes(entry.read_bytes()[:-1] + b"?")
    assert (
        cache.cached("key", lambda: b"third") == cache.cached("key", lambda: b"fourth") == b"third"
    )
    entry.parent.chmod(0o777)
    assert cache.cached("key", lambda: b"fifth") == b"fifth"
    monkeypatch.setenv("BAYESEPI_CACHE", str(entry))
    assert cache.cached("key", lambda: b"sixth") == b"sixth"


@pytest.mark.parametrize(
    ("model", "kernel"),
    [(be.CCDC2(), ":isolate"), (be.SLIR(phases="monthly"), ":solve")],
    ids=repr,
)
def test_the_samplers_offsets_do_not_run_the_model_a_second_time(model, kernel):
    steps = json.loads(export_density(*model.problem(china("Hubei")).build_for_export()))["steps"]
    passes = [settings for name, settings, _ in steps if name == "kernel"]
    assert [is_reverse for name, is_reverse in passes if name.endswith(kernel)] == [False, True]
