"""The scorecard and the errata, generated from the claims."""

from collections import Counter
from html import escape
from typing import Any

from rdvlib.reproduction import paper
from rdvlib.reproduction.claims import VERDICTS, side_by_side


def fragments(claims: list[dict[str, Any]]) -> dict[str, str]:
    """Markdown for the placeholders of the scorecard and the front page."""
    by_id = {claim["id"]: claim for claim in claims}
    papers = {name: paper.read(name) for name in {key.split(".")[0] for key in by_id}}
    sections, totals, errata = [], [], []
    for name, data in sorted(papers.items(), key=lambda item: item[1]["order"]):
        own = [by_id[f"{name}.{key}"] for key in data["claims"]]
        rows = [
            [_link(c["evidence"], c["statement"]) + f"<br><small>{escape(c['location'])}</small>"]
            + [escape(text) for text in side_by_side(c, 6)]
            + [paper.badge(c["verdict"])]
            for c in own
        ]
        sections.append(
            f"## {data['title']}\n\n" + _table(["Claim", "Published", "Here", "Verdict"], rows)
        )
        counts = Counter(claim["verdict"] for claim in own)
        chapter = _link(own[0]["evidence"].split("#")[0], data["title"])
        totals.append([chapter, *(str(counts[verdict]) for verdict in VERDICTS)])
        for item in data["errata"]:
            evidence = by_id[f"{name}.{item['claim']}"]["evidence"]
            place = _link(evidence, f"{data['title']}, {item['place']}")
            errata.append([place, *(escape(item[key]) for key in ("printed", "holds", "survives"))])
    counts = Counter(claim["verdict"] for claim in claims)
    return {
        "claims.count": str(len(claims)),
        "claims.tables": "\n\n".join(sections),
        "claims.totals": _table(["Paper", *map(paper.badge, VERDICTS)], totals),
        "claims.errata": _table(["Place", "Printed", "What holds", "Conclusion survives?"], errata),
    } | {f"claims.{verdict}": str(counts[verdict]) for verdict in VERDICTS}


def _link(address: str, text: str) -> str:
    return f'<a href="{address}">{escape(text)}</a>'


def _table(headers: list[str], rows: list[list[str]]) -> str:
    head = "".join(f"<th>{header}</th>" for header in headers)
    body = "".join("<tr><td>" + "</td><td>".join(row) + "</td></tr>" for row in rows)
    return (
        "<div "
        f'class="rdv-table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    )
