"""CCSDS messages, in KVN or XML, through the ccsds-ndm-py library."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any
from xml.parsers import expat

import ccsds_ndm
import numpy as np

from rdvlib import _checks as check
from rdvlib._checks import Array
from rdvlib.mission.orbit_files.element_sets import omm_entry
from rdvlib.mission.orbit_files.epochs import as_utc, parse_epoch
from rdvlib.mission.orbit_files.tracks import Entry, Segment, Track, earth_inertial, from_segments

KVN_START = re.compile(r"^[ \t]*CCSDS_\w+_VERS[ \t]*=", re.M)
DEEPEST_XML = 32
# Catalogues leave these empty, which the standard and the library forbid. Nothing reads them.
_HEADER = {"CREATION_DATE": "2000-01-01T00:00:00", "ORIGINATOR": "UNKNOWN", "OBJECT_ID": "UNKNOWN"}


def kvn_entries(text: str) -> Iterator[Entry]:
    """One message, or several in a row."""
    text = "\n".join(line.strip().replace("\t", " ") for line in text.split("\n"))
    for key, filler in _HEADER.items():
        text = re.sub(rf"(?m)^([ \t]*{key}[ \t]*=)[ \t]*$", rf"\1 {filler}", text)
    starts, line = [match.start() for match in KVN_START.finditer(text)], 0
    for previous, start, end in zip([0, *starts], starts, [*starts[1:], None], strict=False):
        line += text.count("\n", previous, start)
        yield from _entries(_parse(text[start:end].rstrip() + "\n", line), f"line {line + 1}")


def xml_entries(text: str) -> Iterator[Entry]:
    """One message, or an `ndm` that wraps several."""
    # The text is already decoded, whatever its declaration says.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text, count=1)
    _check_xml(text)
    for key, filler in _HEADER.items():
        text = re.sub(rf"<{key}\s*(/>|>\s*</{key}>)", f"<{key}>{filler}</{key}>", text)
    whole = _parse('<?xml version="1.0" encoding="UTF-8"?>' + text.strip(), 0)
    messages = whole.messages if isinstance(whole, ccsds_ndm.Ndm) else [whole]
    for number, message in enumerate(messages, 1):
        yield from _entries(message, f"message {number}")


def _check_xml(text: str) -> None:
    parser, depth = expat.ParserCreate(), 0

    def refuse(reason: str, *_: Any) -> None:
        raise ValueError(f"line {parser.CurrentLineNumber}: {reason}")

    def nest(change: int, *_: Any) -> None:
        nonlocal depth
        depth += change
        if depth > DEEPEST_XML:
            refuse(f"is nested more than {DEEPEST_XML} deep")

    parser.StartDoctypeDeclHandler = partial(refuse, "a DOCTYPE or entity is not allowed")
    parser.StartElementHandler, parser.EndElementHandler = partial(nest, 1), partial(nest, -1)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ValueError(
            f"line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}"
        ) from None


def _parse(text: str, lines_before: int) -> Any:
    try:
        return ccsds_ndm.from_str(text)
    except (ccsds_ndm.NdmError, ValueError) as error:
        reason = re.sub(r"(?<=line )\d+", lambda n: str(int(n[0]) + lines_before), str(error))
        raise ValueError(f"not a valid OMM, OEM or OPM: {' '.join(reason.split())[:300]}") from None


def _entries(message: Any, place: str) -> Iterator[Entry]:
    if isinstance(message, ccsds_ndm.Omm):
        metadata, data = message.segment.metadata, message.segment.data
        parts = {
            metadata: "object_name object_id center_name ref_frame time_system mean_element_theory",
            data.mean_elements: "epoch mean_motion eccentricity inclination ra_of_asc_node "
            "arg_of_pericenter mean_anomaly",
            data.tle_parameters: "bstar norad_cat_id ephemeris_type",
        }
        yield omm_entry(
            {k: getattr(part, k, None) for part, keys in parts.items() for k in keys.split()}, place
        )
    elif isinstance(message, ccsds_ndm.Opm):
        metadata = message.segment.metadata
        yield Entry(
            metadata.object_name, "", metadata.object_id, partial(_opm_track, message.segment)
        )
    elif isinstance(message, ccsds_ndm.Oem):
        objects: dict[tuple[str, str], list[Any]] = {}
        for segment in message.segments:
            objects.setdefault(
                (segment.metadata.object_name, segment.metadata.object_id), []
            ).append(segment)
        for (name, designator), segments in objects.items():
            yield Entry(name, "", designator, partial(_oem_track, name, segments))
    else:
        raise ValueError(
            f"{place}: is a {type(message).__name__.upper()}; expected an OMM, OEM or OPM"
        )


def _frame(metadata: Any) -> str:
    frame = earth_inertial(metadata.center_name, metadata.ref_frame)
    if metadata.ref_frame_epoch and frame in {"MOD", "TOD", "TEME"}:
        raise ValueError(
            f"REF_FRAME_EPOCH freezes {frame} at another date; expected the frame of date"
        )
    return frame


def _opm_track(segment: Any) -> Track:
    frame, vector = _frame(segment.metadata), segment.data.state_vector
    epoch = parse_epoch(vector.epoch, segment.metadata.time_system)
    state = [[vector.x, vector.y, vector.z, vector.x_dot, vector.y_dot, vector.z_dot]]
    rows = Segment([epoch], 1e3 * check.finite("the state vector", state), epoch, epoch)
    notes = ["The file's manoeuvres are not applied."] * bool(segment.data.maneuver_parameters)
    return from_segments(segment.metadata.object_name, frame, [rows], *notes)


def _oem_track(name: str, parts: list[Any]) -> Track:
    frames, segments = {_frame(part.metadata) for part in parts}, []
    if len(frames) > 1:
        raise ValueError(
            f"REF_FRAME changes between segments ({', '.join(sorted(frames))}); expected one"
        )
    for part in parts:
        about, parse = part.metadata, partial(parse_epoch, system=part.metadata.time_system)
        epochs = [parse(stamp) for stamp in part.data.state_vector_epochs]
        start, stop = min(epochs), max(epochs)
        start = max(start, parse(about.useable_start_time)) if about.useable_start_time else start
        stop = min(stop, parse(about.useable_stop_time)) if about.useable_stop_time else stop
        states = 1e3 * check.finite("a state vector", part.data.state_vector_numpy[:, :6])
        segments.append(Segment(epochs, states, start, stop))
    return from_segments(name, frames.pop(), segments)


def write_oem(name: str, frame: str, epoch: datetime, time: Array, states: Array) -> str:
    """An OEM in KVN, from seconds after `epoch` and inertial states in m and m/s."""
    label = " ".join(re.sub(r"[^ -~]|[=\[\]]", "_", name).split())[:100] or "UNNAMED"
    epochs = [epoch + timedelta(seconds=t) for t in time]
    # UTC cannot be differenced across a leap second, so such a flight is written in TAI.
    offsets = {
        moment - datetime.fromisoformat(as_utc(moment)) for moment in (epochs[0], epochs[-1])
    }
    system, offset = ("UTC", offsets.pop()) if len(offsets) == 1 else ("TAI", timedelta())
    stamps = [(moment - offset).isoformat(timespec="microseconds") for moment in epochs]
    about = ccsds_ndm.OemMetadata(
        label,
        "UNKNOWN",
        stamps[0],
        stamps[-1],
        center_name="EARTH",
        ref_frame=frame,
        time_system=system,
    )
    data = ccsds_ndm.OemData.from_numpy(stamps, np.ascontiguousarray(states / 1e3))
    header = ccsds_ndm.OdmHeader(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}", "rdvlib")
    return ccsds_ndm.Oem(header, [ccsds_ndm.OemSegment(about, data)]).to_str("kvn")
