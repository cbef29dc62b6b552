"""What an orbit file says about one object, and how two objects are brought together."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from scipy.interpolate import KroghInterpolator
from sgp4.api import SGP4_ERRORS, Satrec

from rdvlib._checks import Array
from rdvlib.mission.orbit_files.epochs import FRAMES, as_utc, from_eme2000, parse_epoch
from rdvlib.mission.text import within

SGP4_REACH = timedelta(days=30)


@dataclass(frozen=True)
class Track:
    """One object. `state_at(epoch)` gives its state in `frame`, in m and m/s, or says why not."""

    name: str
    frame: str
    epoch: datetime
    state_at: Callable[[datetime], Array]
    mean_elements: bool = False
    notes: tuple[str, ...] = ()


class Entry(NamedTuple):
    """An object in a file. Only the chosen one is loaded, which keeps a catalogue quick."""

    name: str
    number: str
    designator: str
    load: Callable[[], Track]


class Segment(NamedTuple):
    """Rows of an ephemeris between two manoeuvres, in m and m/s, usable from `start` to `stop`."""

    epochs: list[datetime]
    states: Array
    start: datetime
    stop: datetime


def earth_inertial(centre: str, frame: str) -> str:
    """The frame's name, if it is an inertial one centred on the Earth."""
    if centre.strip().upper() != "EARTH":
        raise ValueError(
            f"CENTER_NAME is {centre.strip()}; only orbits about the Earth are supported"
        )
    if frame.strip().upper() not in FRAMES:
        raise ValueError(f"REF_FRAME is {frame}; expected an inertial frame: {', '.join(FRAMES)}")
    return frame.strip().upper()


def from_mean_elements(name: str, satellite: Satrec) -> Track:
    """Mean elements mean nothing without SGP4, so they are never read as osculating ones."""
    days = timedelta(days=satellite.jdsatepoch - 2451544.5) + timedelta(days=satellite.jdsatepochF)
    own_epoch = parse_epoch((datetime(2000, 1, 1) + days).isoformat())

    def state_at(epoch: datetime) -> Array:
        if abs(epoch - own_epoch) > SGP4_REACH:
            raise ValueError(
                f"its elements are for {as_utc(own_epoch)}, more than {SGP4_REACH.days} days from "
                f"{as_utc(epoch)}; expected elements of about the same date"
            )
        error, position, velocity = satellite.sgp4_tsince(
            (epoch - own_epoch) / timedelta(minutes=1)
        )
        if error or not np.isfinite(position + velocity).all():
            raise ValueError(f"SGP4 fails: {SGP4_ERRORS.get(error, 'the elements are not valid')}")
        return 1e3 * np.array(position + velocity)

    return Track(name, "TEME", own_epoch, state_at, mean_elements=True)


def from_segments(name: str, frame: str, segments: list[Segment], *notes: str) -> Track:
    """An ephemeris, interpolated within one segment and never across two."""

    def state_at(epoch: datetime) -> Array:
        # At a manoeuvre the later segment, after the burn, is the one that applies.
        for segment in reversed(segments):
            if segment.start <= epoch <= segment.stop:
                return _interpolate(segment, epoch)
        spans = "; ".join(
            " to ".join(dict.fromkeys(map(as_utc, (s.start, s.stop)))) for s in segments[:4]
        )
        raise ValueError(f"has no state for {as_utc(epoch)} UTC; it covers only {spans}")

    return Track(name, frame, min(segment.start for segment in segments), state_at, notes=notes)


def _interpolate(segment: Segment, epoch: datetime) -> Array:
    offsets = np.array([(row - epoch).total_seconds() for row in segment.epochs])
    if (offsets == 0).any():
        return segment.states[np.flatnonzero(offsets == 0)[-1]]
    if (np.diff(offsets) <= 0).any():
        raise ValueError(
            "its epochs repeat or run backward within a segment; expected them to increase"
        )
    rows = np.sort(np.argsort(np.abs(offsets))[:4])
    states, step = segment.states[rows], np.diff(offsets[rows]).max()
    turn = step * np.linalg.norm(states[:, 3:], axis=1) / np.linalg.norm(states[:, :3], axis=1)
    # The largest angle between rows at which the polynomial stays within about a metre.
    if turn.max() > {2: 0.08, 3: 0.2, 4: 0.4}[len(rows)]:
        raise ValueError(
            f"its rows are {step:g} s apart, too coarse to interpolate at {as_utc(epoch)}; "
            "set target.epoch to the time of a row"
        )
    curve = KroghInterpolator(np.repeat(offsets[rows], 2), states.reshape(-1, 3))
    return curve.derivatives(0.0, 2).ravel()


def at_one_epoch(tracks: dict[str, Track], epoch: datetime | None) -> tuple[datetime, list[Array]]:
    """States of all `tracks`, keyed by where they came from, in the frame of the first.

    Without an `epoch`, it is the earliest that every ephemeris has reached, or else the first's.
    """
    first = next(iter(tracks.values()))
    fixed = [track.epoch for track in tracks.values() if not track.mean_elements]
    epoch = epoch or max(fixed, default=first.epoch)
    states = []
    for place, track in tracks.items():
        with within(place):
            state = track.state_at(epoch)
        if track.frame != first.frame:
            turn = from_eme2000(first.frame, epoch) @ from_eme2000(track.frame, epoch).T
            state = (state.reshape(2, 3) @ turn.T).ravel()
        states.append(state)
    return epoch, states
