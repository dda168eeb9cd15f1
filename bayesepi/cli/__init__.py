"""The command line: parses options and calls the API."""

import os


def main() -> None:
    # The matrices here are small, and idle BLAS threads would take cores from the chains.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from bayesepi.cli.commands import app

    app(prog_name="bayesepi")
