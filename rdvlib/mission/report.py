"""A report: a parameterised notebook, executed, and the same as one self-contained web page."""

import json
from dataclasses import fields, replace
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

import rdvlib as rdv
from rdvlib.mission.flight import Mission
from rdvlib.mission.scenario import validate

TEMPLATES = Path(__file__).parent / "templates"
_FLOWN = Path(".rdv-flown.npz")


def restore(record: str) -> Mission:
    """The mission from a report notebook's parameter. It needs none of the original files."""
    data = json.loads(record)
    return Mission(validate(data["scenario"]), data["frame"], tuple(data["notes"]))


def campaign_of(mission: Mission, runs: int, seed: int) -> rdv.Campaign:
    """Fly the campaign, unless the command that is writing this report has just done so."""
    if not _FLOWN.exists():
        return mission.campaign(runs, seed=seed)
    with np.load(_FLOWN) as columns:
        return replace(mission.campaign(1, seed=seed), **columns)


def write(folder: Path, mission: Mission, summary: dict[str, Any], study: Any = None) -> None:
    """summary.json, report.ipynb and report.html, for a run or for the campaign `study`."""
    import nbformat

    from rdvlib._execute import execute

    record = {"scenario": summary["scenario"], "frame": mission.frame, "notes": mission.notes}
    parameters = {"record": json.dumps(record)}
    if study:
        columns: Any = {f.name: getattr(study, f.name) for f in fields(study) if f.name != "_plan"}
        np.savez(folder / _FLOWN, **columns)
        parameters |= {key: summary[key] for key in ("runs", "seed")}
    notebook = execute(TEMPLATES / f"{summary['kind']}.py", parameters, folder)
    nbformat.write(notebook, folder / "report.ipynb")
    (folder / "report.html").write_text(_page(notebook, mission.scenario.name), encoding="utf-8")
    (folder / "summary.json").write_text(json.dumps(summary, indent=1) + "\n")


def _page(notebook: Any, name: str | None) -> str:
    from markdown_it import MarkdownIt

    parts = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(MarkdownIt().render(cell.source))
        parts += [output.get("data", {}).get("text/html", "") for output in cell.get("outputs", [])]
    page = (TEMPLATES / "page.html").read_text(encoding="utf-8")
    before, middle, after = page.split("{}")
    return before + escape(name or "Rendezvous report") + middle + "\n".join(parts) + after
