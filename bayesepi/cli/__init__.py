"""The command line: parses options and calls the API."""

import gc
import os


def main() -> None:
    # The matrices here are small, and idle BLAS threads would take cores from the chains.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Most objects are the libraries' own, and never garbage, so they are seldom searched.
    gc.set_threshold(100_000)
    from bayesepi.cli.commands import app

    try:
        app(prog_name="bayesepi")
    finally:
        gc.freeze()
