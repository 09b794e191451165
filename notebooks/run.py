"""Run the notebooks offline: python notebooks/run.py [--save] [NOTEBOOK ...]

With --save their outputs are stored, less progress bars and the paths in warnings.
"""

import argparse
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from nbclient import NotebookClient

SECONDS_PER_CELL = 600


def tidy(cell: nbformat.NotebookNode) -> None:
    for output in cell.get("outputs", []):
        if output.get("name") == "stderr":
            output["text"] = "".join(re.findall(r"\w+Warning: .*\n", output["text"]))
    if "outputs" in cell:
        cell["outputs"] = [
            each for each in cell["outputs"] if each.get("text") != "" and each.get("data") != {}
        ]


def run(path: Path, save: bool) -> str:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=SECONDS_PER_CELL, record_timing=False).execute(cwd=folder)
    if save:
        for cell in notebook.cells:
            tidy(cell)
        nbformat.write(notebook, path)
    return path.name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path)
    parser.add_argument("--save", action="store_true")
    options = parser.parse_args()
    paths = options.notebooks or sorted(Path(__file__).parent.glob("*.ipynb"))
    with ProcessPoolExecutor(2) as pool:
        for name in pool.map(partial(run, save=options.save), paths):
            print(name, flush=True)


if __name__ == "__main__":
    main()
