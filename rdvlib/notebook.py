"""What a chapter needs to talk to its reader and to the book builder."""

import inspect
from typing import Any

from IPython.display import Markdown, display

from rdvlib.tables import as_text


def emit(html: str = "", text: str = "", **record: Any) -> None:
    """Display HTML, and leave `record` in the output's metadata for the builder to collect."""
    display({"text/html": html, "text/plain": text}, metadata={"rdv": record}, raw=True)


def glue(digits: int = 3, **values: Any) -> None:
    """Offer values to the prose, where each replaces its name in double braces."""
    emit(values={name: as_text(value, digits) for name, value in values.items()})


def source(*functions: Any) -> Markdown:
    """The code of library functions, so that a chapter shows what runs rather than a copy."""
    code = "\n\n".join(inspect.getsource(function) for function in functions)
    return Markdown(f"```python\n{code}```")


def answer(text: str) -> Markdown:
    """The worded answer to an exercise."""
    return Markdown(text)
