"""Telling what kind of orbit file this is, and choosing an object from it."""

import math
import re
import unicodedata
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sgp4.alpha5 import from_alpha5

from rdvlib.mission.orbit_files import ccsds, element_sets
from rdvlib.mission.orbit_files.epochs import as_utc
from rdvlib.mission.orbit_files.tracks import Entry, Track
from rdvlib.mission.text import read_text, suggestion, within
from rdvlib.motion.orbit import Orbit

MOST_MEGABYTES = 200


def read_track(path: Path, wanted: str | None = None) -> Track:
    """The object with this name or catalogue number; or the only one, if none is `wanted`."""
    with within(path):
        entries = _entries(read_text(path, MOST_MEGABYTES))
        if not entries:
            raise ValueError("holds no objects")
        chosen = _choose(entries, wanted)
        tracks = [entry.load() for entry in chosen]
        newest = max(reversed(tracks), key=lambda track: track.epoch)
        note = (f"The file has {len(tracks)} sets for this object; the newest is used.",)
        return replace(newest, notes=newest.notes + note * (len(tracks) > 1))


def describe(path: Path, wanted: str | None = None) -> dict[str, Any]:
    """An object at its own epoch: its state in m and m/s, and its osculating elements."""
    track = read_track(path, wanted)
    with within(path):
        state = track.state_at(track.epoch)
        orbit = Orbit.from_state(state)
    about = {
        "name": track.name,
        "epoch": as_utc(track.epoch),
        "time_system": "UTC",
        "frame": track.frame,
    }
    return about | {"state": state.tolist(), "elements": elements(orbit), "notes": track.notes}


def elements(orbit: Orbit) -> dict[str, float]:
    """An orbit as the keys of a scenario's [target] table."""
    size = {"semi_major_axis_km": orbit.semi_major_axis / 1e3, "eccentricity": orbit.eccentricity}
    angles = "inclination", "raan", "argp", "true_anomaly"
    return size | {f"{name}_deg": math.degrees(getattr(orbit, name)) for name in angles}


def _entries(text: str) -> list[Entry]:
    """By content, since a file's ending proves nothing."""
    head = text.lstrip()[:20_000]
    if head.startswith("<") and not element_sets.ELEMENT_LINE.search(head):
        return list(ccsds.xml_entries(text))
    if ccsds.KVN_START.search(head):
        return list(ccsds.kvn_entries(text))
    if element_sets.ELEMENT_LINE.search(head):
        return list(element_sets.tle_entries(text))
    if head.startswith(("[", "{")) or re.search(r'"MEAN_MOTION"\s*:', head):
        return list(element_sets.json_entries(text))
    if "MEAN_MOTION" in head.upper():
        return list(element_sets.csv_entries(text))
    raise ValueError("expected a TLE, an OMM (KVN, XML, JSON or CSV), an OEM or an OPM")


def _key(label: str) -> str:
    """A label without its case or spacing; a catalogue number, Alpha-5 included, as digits."""
    words = " ".join(unicodedata.normalize("NFKC", label).upper().split())
    if (
        words.isascii()
        and words.isalnum()
        and len(words) < 10
        and (words.isdigit() or len(words) == 5)
    ):
        with suppress(ValueError):
            return str(from_alpha5(words))
    return words


def _choose(entries: list[Entry], wanted: str | None) -> list[Entry]:
    if wanted is not None:
        key = _key(wanted)
        found = [e for e in entries if key and key in map(_key, (e.name, e.number, e.designator))]
        if not found:
            raise ValueError(
                f"has no object {wanted!r}; {suggestion(wanted, (e.name for e in entries))}"
            )
        entries = found
    objects = {_key(e.number) or (e.name, e.designator): e for e in entries}
    if len(objects) > 1:
        some = ", ".join(
            " / ".join(filter(None, dict.fromkeys([e.name, e.number or e.designator])))
            for e in list(objects.values())[:4]
        )
        raise ValueError(
            f"holds {len(objects):,} objects{f' called {wanted!r}' if wanted else ''}, "
            f"such as {some}; "
            "choose one by name or number, with --object or the key 'object'"
        )
    return entries
