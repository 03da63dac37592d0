"""Runs the tutorial notebooks. `make notebooks` stores their outputs, which the manual shows."""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted(ROOT.glob("docs/notebooks/*.ipynb"))


def executed(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """A notebook with the outputs of a fresh kernel of this Python, run in an empty folder."""
    # The user's own backend, profile and kernels must not count.
    variables = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    variables["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), variables["PATH"]])
    with tempfile.TemporaryDirectory() as folder:
        variables |= {"PYTHONPATH": str(ROOT), "IPYTHONDIR": folder}
        client = NotebookClient(notebook, timeout=900, record_timing=False, coalesce_streams=True)
        return client.execute(cwd=folder, env=variables)


def main() -> None:
    """Renew the outputs of the notebooks that are named, or of all."""
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        notebook = executed(nbformat.read(path, as_version=4))
        for cell in notebook.cells:
            # Notices of compilation depend on the machine's cache.
            if cell.cell_type == "code":
                cell.outputs = [
                    each for each in cell.outputs if "Compiling" not in each.get("text", "")
                ]
        nbformat.write(notebook, path)


if __name__ == "__main__":
    main()
