"""Finished runs of the sampler, kept so that a killed fit resumes where it stopped."""

import hashlib
import json
import zipfile
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import numpy as np

from bayesepi.files import replacing
from bayesepi.inference.fingerprint import fingerprint
from bayesepi.inference.posterior import Posterior, Sampling
from bayesepi.modelling.encoding import encode
from bayesepi.modelling.problem import Problem


def checkpoint_path(folder: Path, problem: Problem, sampling: Sampling) -> Path:
    """Named by all that the draws depend on, so that a changed run never picks one up."""
    versions = [version(name) for name in ("bayesepi", "nutpie", "numba")]
    settings = [encode(problem.model), sorted(problem.series), asdict(sampling), versions]
    digest = hashlib.sha256(json.dumps(settings).encode())
    for name, values in problem.trace.inputs.items():
        digest.update(name.encode() + values.tobytes())
    digest.update(fingerprint(problem).tobytes())
    return folder / f"{digest.hexdigest()[:32]}.npz"


def write_checkpoint(path: Path, posterior: Posterior) -> None:
    arrays = {f"parameter {name}": values for name, values in posterior.parameters.items()}
    arrays |= {f"statistic {name}": values for name, values in posterior.statistics.items()}
    arrays["verdict"] = np.array(json.dumps(posterior.verdict()))
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_checkpoint(path: Path) -> Posterior | None:
    try:
        with np.load(path, allow_pickle=False) as stored:
            parameters, statistics = (
                {key.removeprefix(kind): stored[key] for key in stored if key.startswith(kind)}
                for kind in ("parameter ", "statistic ")
            )
            return Posterior.restored(parameters, statistics, json.loads(str(stored["verdict"])))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
