"""Reading a text file as people really save it."""

import codecs
import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


def read_text(path: Path, most_megabytes: int) -> str:
    """A file's text with plain newlines, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        with path.open("rb") as stream:
            raw = stream.read(most_megabytes * 10**6 + 1)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    if len(raw) > most_megabytes * 10**6:
        raise ValueError(f"is larger than the limit of {most_megabytes} MB")
    text = _decode(raw).lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise ValueError("is not a text file")
    if not text.strip():
        raise ValueError("is empty")
    return text


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:2]:
        encodings = ["utf-16-le" if raw[0] else "utf-16-be"]
    else:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise ValueError("is not a text file in UTF-8 or UTF-16")


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put the name of a file, key or line in front of any ValueError."""
    try:
        yield
    except ValueError as error:
        # Changed in place, so that an InfeasibleError stays one.
        error.args = (f"{place}: {error}",)
        raise
    except RecursionError:
        raise ValueError(f"{place}: is nested too deeply") from None


def suggestion(given: str, known: Iterable[str]) -> str:
    """The nearest of the known names, or else the first few of them."""
    names = {name.casefold(): name for name in known}
    starting = [name for name in names if given and name.startswith(given.casefold())]
    if close := starting or difflib.get_close_matches(given.casefold()[:100], names, 1):
        return f"did you mean {names[close[0]]!r}?"
    listed = ", ".join(list(names.values())[:16])
    return f"expected one of {listed}" + ", ..." * (len(names) > 16)


def printable(text: str) -> str:
    """Text that cannot move a terminal's cursor or start a new line."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
