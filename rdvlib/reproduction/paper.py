"""One paper's data file, and the claims that a chapter grades against it."""

import tomllib
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from rdvlib import _checks as check
from rdvlib.notebook import emit
from rdvlib.reproduction.claims import Claim, side_by_side
from rdvlib.tables import Table, Tabular

DATA = Path(__file__).parent / "data"


def read(name: str) -> dict[str, Any]:
    """The data file of one paper."""
    check.choice("name", name, sorted(file.stem for file in DATA.glob("*.toml")))
    return tomllib.loads((DATA / f"{name}.toml").read_text(encoding="utf-8"))


def badge(verdict: str) -> str:
    """A verdict as a coloured label."""
    return f'<span class="rdv-verdict rdv-{verdict}">{verdict.replace("-", " ")}</span>'


class Paper(Tabular):
    """A paper's printed values, by name, and its claims. It shows as the table of verdicts.

    `parameters` holds a chapter's variables. Claims are graded only while every one that the
    paper's mission names still has the paper's value.

    >>> Paper("robust-tracking", {})["example1.peak-thrust"]
    44.6226
    """

    def __init__(self, name: str, parameters: dict[str, Any]) -> None:
        self.name, self._data = name, read(name)
        self.mission: dict[str, Any] = self._data["mission"]
        self.unchanged = all(
            np.array_equal(parameters.get(key, value), value) for key, value in self.mission.items()
        )
        self.claims: dict[str, Claim] = {}

    def __getitem__(self, key: str) -> Any:
        claims = self._data["claims"]
        value = claims[key]["published"] if key in claims else self._data["printed"][key]
        return np.array(value) if isinstance(value, list) else value

    def grade(self, key: str, reproduced: Any) -> None:
        """Set our value beside the published one, and show the verdict at this place."""
        if not self.unchanged:
            emit("<p><em>Not graded: this is not the paper's mission.</em></p>", "Not graded")
            return
        value = np.asarray(reproduced).tolist()
        claim = Claim(f"{self.name}.{key}", reproduced=value, **self._data["claims"][key])
        self.claims[key], record = claim, claim.record()
        published, ours = side_by_side(record, digits=6)
        details = [f"Published: {published}. Here: {ours}.", record["note"]]
        if claim.tolerance:
            details.append(f"Tolerance {claim.tolerance:g}: {claim.tolerance_reason}.")
        html = (
            f'<div class="rdv-claim" id="{claim.id}">{badge(claim.verdict)} '
            f"<strong>{escape(claim.statement)}</strong> · {escape(claim.location)}<br>"
            f"<small>{escape(' '.join(details))}</small></div>"
        )
        emit(html, f"{claim.id}: {claim.verdict}", claim=record)

    def table(self) -> Table:
        if not self.unchanged:
            return Table(["Verdicts"], [["Not graded: this is not the paper's mission."]])
        if missing := self._data["claims"].keys() - self.claims.keys():
            raise ValueError(f"These claims have not been graded yet: {', '.join(sorted(missing))}")
        rows = [
            [claim.statement, *side_by_side(claim.record()), claim.verdict.replace("-", " ")]
            for claim in self.claims.values()
        ]
        return Table(["Claim", "Published", "Here", "Verdict"], rows)
