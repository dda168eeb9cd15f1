"""Trains one network, on the quantile loss that the hubs score."""

import numpy as np
import torch

from bayesepi.models.weekly.knots import KNOT_SHARES, KNOTS
from bayesepi.models.weekly.pretrained.network import HORIZONS, LAYERS, OUTPUTS, forward
from training.examples import Examples

HIDDEN, STEPS, BATCH, RATE, DECAY = 96, 4000, 256, 4e-3, 0.5
# Most of the effort goes on the four weeks that people read.
HORIZON_SHARES = np.array([1.3, 1.1, 1, 0.9, 0.3, 0.2, 0.12, 0.08, 0.06])


def _tensor(values) -> torch.Tensor:
    return torch.from_numpy(np.array(values, np.float32, order="C"))


def _start(inputs: int) -> dict[str, torch.Tensor]:
    outputs = len(HORIZONS) * OUTPUTS
    sizes = [(inputs, HIDDEN), (HIDDEN,), (HIDDEN, HIDDEN), (HIDDEN,), (HIDDEN, outputs)]
    sizes += [(outputs,), (inputs, outputs)]
    scales = [0.06, 0.06, 0.06, 0.06, 0.006, 0, 0]
    return {
        name: (scale * torch.randn(size)).requires_grad_()
        for name, size, scale in zip(LAYERS, sizes, scales, strict=True)
    }


def train_network(examples: Examples, seed: int) -> dict[str, np.ndarray]:
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    inputs, changes = _tensor(examples.features), _tensor(np.nan_to_num(examples.changes))
    counted = _tensor(np.isfinite(examples.changes) * HORIZON_SHARES)
    floors, levels, shares = _tensor(-examples.logs), _tensor(KNOTS), _tensor(KNOT_SHARES)
    layers = _start(inputs.shape[1])
    optimiser = torch.optim.AdamW(layers.values(), RATE, weight_decay=DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, RATE, STEPS, pct_start=0.1)
    for _ in range(STEPS):
        rows = torch.randint(len(inputs), (BATCH,))
        quantiles = forward(layers, inputs[rows], len(HORIZONS), torch.exp, torch.sigmoid, _tensor)
        came = changes[rows, :, None]
        # Where the count was 0, any quantile at or below that is right.
        is_right = (came <= floors[rows, None, None] + 1e-4) & (quantiles < came)
        errors = (came - quantiles) * ~is_right
        loss = (errors * (levels - 1.0 * (errors < 0)) @ shares * counted[rows]).mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return {name: values.detach().numpy() for name, values in layers.items()}
