"""The command line: parses options and calls the API."""

import gc
import os

from bayesepi.cli.interrupts import stopping_quietly


def main() -> None:
    # Set before NumPy loads, this also reaches worker processes, and no idle threads are started.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Most objects belong to imported libraries and are never garbage, so collect seldom.
    gc.set_threshold(100_000)
    try:
        with stopping_quietly():
            from bayesepi.cli.commands import app

            app(prog_name="bayesepi")
    finally:
        gc.freeze()  # Skips the last collection, at exit.
