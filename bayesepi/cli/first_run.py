"""On a first run, a second process compiles what nearly every fit needs.

The command meanwhile prepares its own models, and finds this code in the cache.
"""

import atexit
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

from bayesepi.cli.options import Running

_PACKAGE = Path(__file__).parents[1]


def _key() -> str:
    from bayesepi.kernels.compiling.cache import source_digest

    folders = ("kernels", "inference/engine", "models/rt")
    paths = sorted(path for folder in folders for path in (_PACKAGE / folder).rglob("*.py"))
    return f"compiled ahead {source_digest(*paths)}"


def compile_ahead(running: Running) -> None:
    """Call it before the slow imports."""
    from bayesepi.inference.monitoring import cores

    if running.engine != "pymc" and cores(running.jobs) > 1:
        _start()


@cache
def _start() -> None:
    from bayesepi.kernels.compiling.cache import is_missing

    if is_missing(_key()):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(_stop, helper)


def _stop(helper: subprocess.Popen) -> None:
    helper.kill()
    helper.wait()


def _compile() -> bytes:
    """In the order in which a fit asks for them."""
    from bayesepi.inference.engine.interpreter import interpreter
    from bayesepi.inference.engine.nuts.transition import chain_function
    from bayesepi.models.rt.state_space import log_evidence, noise_scores, smooth_draws

    interpreter()
    chain_function()
    for kernel in (smooth_draws, noise_scores, log_evidence):
        _ = kernel.forward.native  # Compiled when it is first asked for.
    return b"done"


if __name__ == "__main__":
    import gc

    from bayesepi.kernels.compiling.cache import cached

    gc.disable()
    cached(_key(), _compile)
