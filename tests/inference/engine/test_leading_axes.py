"""The engine's density on matrices is PyMC's own."""

import json

import numpy as np
import pytest

import bayesepi as be
from bayesepi.backends import import_pymc
from bayesepi.inference.engine.density import Density
from bayesepi.kernels.compiling.passes import Pass

pm = import_pymc()
import pytensor  # noqa: E402
import pytensor.tensor as pt  # noqa: E402

from bayesepi.inference.engine.export import export_density  # noqa: E402

SHAPES = {"cube": (2, 3, 5), "matrix": (3, 5), "column": (3,), "row": (5,)}


@pytest.mark.parametrize(
    "expression",
    [
        lambda cube, matrix, column, row: cube * column[:, None] + row / (2 + matrix**2),
        lambda cube, matrix, *_: cube.sum(axis=0) * matrix.sum(axis=0) * matrix.sum(1)[:, None],
        lambda cube, *_: cube.sum(axis=(0, 2)) * cube.sum(),
        lambda cube, matrix, *_: pt.cumsum(cube, axis=1) * pt.cumsum(matrix, axis=-1),
        lambda cube, matrix, *_: cube.transpose(2, 0, 1)[:, 1] * matrix.T,
        lambda cube, matrix, *_: cube[1, :, ::-2] * matrix[..., 1:4],
        lambda cube, matrix, *_: pt.concatenate([cube[0], matrix], axis=1).reshape((6, 5)) ** 3,
        lambda cube, matrix, *_: pt.concatenate([cube, matrix[None]], axis=0) ** 3,
        lambda cube, matrix, column, row: be.blocks.renewal(cube**2, matrix**2, row**2),
        lambda cube, matrix, column, row: be.blocks.random_walk(row, column[:, None]),
    ],
)
def test_the_density_and_its_gradient(expression, monkeypatch):
    monkeypatch.setattr(Pass, "run_plain", Pass.__call__)
    with pm.Model() as model:
        result = expression(*(pm.Normal(name, shape=shape) for name, shape in SHAPES.items()))
        pm.Potential("fit", pt.tanh(result + 0.3).sum())
    density, rng = (
        Density(json.loads(export_density(model, {})), {}, SHAPES),
        np.random.default_rng(0),
    )
    values = [rng.normal(0, 0.5, shape) for shape in SHAPES.values()]
    outputs, mode = [model.logp(), model.dlogp()], pytensor.compile.Mode("py", None)
    value, gradient = pytensor.function(model.value_vars, outputs, mode=mode)(*values)
    point = np.concatenate([value.ravel() for value in values])
    np.testing.assert_allclose(density(point)[0], value)
    np.testing.assert_allclose(density(point)[1], gradient, atol=1e-10)
