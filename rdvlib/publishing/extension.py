"""A Sphinx extension that keeps the site self-contained, and its equations as written."""

from pathlib import Path
from typing import Any

from docutils import nodes
from plotly.offline import get_plotlyjs


def setup(app: Any) -> dict[str, bool]:
    app.connect("html-page-context", _choose_scripts, priority=900)
    app.connect("doctree-read", _keep_equations_whole)
    app.connect("build-finished", _write_plotly)
    return {"parallel_read_safe": True}


def _keep_equations_whole(app: Any, tree: Any) -> None:
    # Sphinx would put any equation with a line break in `split`, where a tag is an error.
    for node in tree.findall(nodes.math_block):
        if not node.get("nowrap"):
            node[:] = [nodes.Text(rf"\[{node.astext()}\]")]
            node["nowrap"] = node["no-wrap"] = True


def _choose_scripts(app: Any, page: str, template: str, context: Any, tree: Any) -> None:
    # Thebe is unused, and its script raises an error on every page.
    for kind in ("script_files", "css_files"):
        context[kind][:] = [
            f for f in context[kind] if "thebe" not in f"{f.filename}{f.attributes}".lower()
        ]
    if "plotly-graph-div" in context.get("body", ""):
        app.add_js_file("plotly.min.js")


def _write_plotly(app: Any, error: Exception | None) -> None:
    if error is None:
        Path(app.outdir, "_static", "plotly.min.js").write_text(get_plotlyjs(), encoding="utf-8")
