"""Runs the notebooks and saves their output, or with --check only runs them, with few draws."""

import argparse
import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path)
    parser.add_argument("--check", action="store_true")
    options = parser.parse_args()
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if options.check:
        os.environ["NOTEBOOK_DRAWS"] = "30"
    for path in options.notebooks or sorted(Path(__file__).parent.glob("*.ipynb")):
        print(f"Running {path.name}", flush=True)
        notebook = nbformat.read(path, as_version=4)
        NotebookClient(notebook, timeout=None, record_timing=False).execute()
        if not options.check:
            nbformat.write(notebook, path)


if __name__ == "__main__":
    main()
