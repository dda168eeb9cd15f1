"""Finished runs of the sampler, kept so that a killed fit resumes where it stopped."""

import hashlib
import json
import zipfile
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from os import PathLike, fspath
from pathlib import Path

import numpy as np

from bayesepi.errors import InputError
from bayesepi.files import cause_of, replacing
from bayesepi.inference.fingerprint import fingerprint
from bayesepi.inference.posterior import Posterior, Sampling
from bayesepi.modelling.encoding import encode
from bayesepi.modelling.problem import Problem


class Checkpoints(PathLike[str]):
    """A folder that other runs may share, which remembers the checkpoints of this one."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder, self._paths = Path(folder), list[Path]()
        # Set when some fits were never run, so that the finished ones are still worth keeping.
        self.is_unfinished = False

    def __fspath__(self) -> str:
        return fspath(self.folder)

    def path(self, problem: Problem, sampling: Sampling) -> Path:
        self._paths.append(self.folder / _file_name(problem, sampling))
        return self._paths[-1]

    def discard(self) -> None:
        """Removes this run's checkpoints once its results are safe, and the folder if empty."""
        if self._paths and not self.is_unfinished:
            with suppress(OSError):
                for path in self._paths:
                    path.unlink(missing_ok=True)
                self.folder.rmdir()


def _file_name(problem: Problem, sampling: Sampling) -> str:
    """A hash of all that the draws depend on, so that a changed run never picks one up."""
    versions = [version(name) for name in ("bayesepi", "nutpie", "numba")]
    settings = [encode(problem.model), sorted(problem.series), asdict(sampling), versions]
    digest = hashlib.sha256(json.dumps(settings).encode())
    for name, values in problem.trace.inputs.items():
        digest.update(name.encode() + values.tobytes())
    digest.update(fingerprint(problem).tobytes())
    return f"{digest.hexdigest()[:32]}.npz"


def write_checkpoint(path: Path, posterior: Posterior) -> None:
    arrays = {f"parameter {name}": values for name, values in posterior.parameters.items()}
    arrays |= {f"statistic {name}": values for name, values in posterior.statistics.items()}
    arrays["verdict"] = np.array(json.dumps(posterior.verdict()))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]
    except OSError as error:
        raise InputError(
            f"Cannot write a checkpoint into {path.parent} ({cause_of(error)}). Make room there or "
            "choose another folder. Fits that were saved there are not repeated."
        ) from None


def read_checkpoint(path: Path) -> Posterior | None:
    try:
        with np.load(path, allow_pickle=False) as stored:
            parameters, statistics = (
                {key.removeprefix(prefix): stored[key] for key in stored if key.startswith(prefix)}
                for prefix in ("parameter ", "statistic ")
            )
            return Posterior.restored(parameters, statistics, json.loads(str(stored["verdict"])))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
