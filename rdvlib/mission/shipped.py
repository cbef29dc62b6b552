"""The example scenarios that come with the package."""

from pathlib import Path

from rdvlib.mission.text import suggestion

FOLDER = Path(__file__).parent / "examples"
NAMES = sorted(file.stem for file in FOLDER.glob("*.toml"))


def example(name: str) -> str:
    """The text of a commented scenario that runs as it is.

    >>> 'method = "lqr"' in example("lqr")
    True
    """
    wanted = name.strip().lower().replace("_", "-")
    if wanted not in NAMES:
        raise ValueError(f"no example is called {name!r}; {suggestion(wanted, NAMES)}")
    return (FOLDER / f"{wanted}.toml").read_text(encoding="utf-8")
