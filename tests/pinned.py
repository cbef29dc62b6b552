"""The chapters' committed results, for nbval. Run this file, by `make results`, to update them."""

import json
from pathlib import Path

import nbformat

from rdvlib._execute import read_notebook

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "tests" / "results"
CHAPTERS = sorted((ROOT / "book").glob("*.py"))


def checked_cells(notebook):
    return [
        cell for cell in notebook.cells if "nbval-check-output" in cell.metadata.get("tags", [])
    ]


def with_results(chapter, results):
    """The chapter as a notebook whose checked cells hold the committed text as their outputs."""
    notebook = read_notebook(chapter)
    for cell, lines in zip(checked_cells(notebook), results, strict=True):
        # nbval does not compare a cell that looks as if it never ran.
        cell.execution_count = 1
        data = {"text/plain": "\n".join(lines)}
        cell.outputs = [nbformat.v4.new_output("execute_result", data, execution_count=1)]
    return notebook


if __name__ == "__main__":
    RESULTS.mkdir(exist_ok=True)
    for chapter in CHAPTERS:
        built = nbformat.read(ROOT / "_build/html/_sources" / f"{chapter.stem}.ipynb", 4)
        results = [cell.outputs[-1].data["text/plain"].split("\n") for cell in checked_cells(built)]
        text = json.dumps(results, indent=1, ensure_ascii=False)
        (RESULTS / f"{chapter.stem}.json").write_text(text + "\n", encoding="utf-8")
