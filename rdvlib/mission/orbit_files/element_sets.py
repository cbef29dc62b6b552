"""Mean elements: two-line sets, and OMM records in any of their encodings."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from sgp4 import omm
from sgp4.api import Satrec
from sgp4.io import compute_checksum

from rdvlib.mission.orbit_files.epochs import as_utc, parse_epoch
from rdvlib.mission.orbit_files.tracks import Entry, Track, earth_inertial, from_mean_elements
from rdvlib.mission.text import within

# A name such as "1998-067WJ" or "1 KUNS" also starts with a digit, so match the columns.
ELEMENT_LINE = re.compile(r"^[ \t]*([12]) ([0-9A-Z ][0-9 ]{3}[0-9])[A-Z ] .{22}", re.M)
_LAYOUTS = {
    "1": r"1 .{16}\d\d[ \d]{3}\.\d{8} [-+ .\d]{10} [-+ \d]{8} [-+ \d]{8} .*",
    "2": r"2 .{5}( [ \d]{3}\.\d{4}){2} [ \d]{7}( [ \d]{3}\.\d{4}){2} [ \d]{2}\.\d{8}.*",
}
_RANGES = {
    "MEAN_MOTION": (0.01, 20),
    "ECCENTRICITY": (0, 0.999),
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (-360, 360),
    "ARG_OF_PERICENTER": (-360, 360),
    "MEAN_ANOMALY": (-360, 360),
    "BSTAR": (-100, 100),
}
# sgp4 asks for these, but no state depends on them.
_UNUSED = dict.fromkeys(["EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH", "NORAD_CAT_ID"], 0)
_UNUSED |= dict.fromkeys(["MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"], 0)


def tle_entries(text: str) -> Iterator[Entry]:
    """Sets of two lines, each with or without a name line before it."""
    name, first = "", None
    for number, raw in enumerate(text.split("\n"), 1):
        line, match = raw.strip(), ELEMENT_LINE.match(raw)
        if not line or line.startswith("#"):
            continue
        kind = match[1] if match else None
        if bool(first) != (kind == "2"):
            raise ValueError(f"line {number}: expected line {2 if first else 1} of an element set")
        if first:
            lines, catalogue = (first, (number, line)), line[2:7].strip()
            yield Entry(
                name or catalogue, catalogue, "", partial(_tle_track, name or catalogue, lines)
            )
            name, first = "", None
        elif kind == "1":
            first = number, line
        else:
            name = line.removeprefix("0 ")
    if first:
        raise ValueError(f"line {first[0]}: expected line 2 of the element set after it")


def _tle_track(name: str, lines: tuple[tuple[int, str], ...]) -> Track:
    for number, line in lines:
        if len(line) != 69 or not line.isascii() or not re.fullmatch(_LAYOUTS[line[0]], line):
            raise ValueError(f"line {number}: expected the 69 fixed columns of a TLE line")
        if line[68] != str(compute_checksum(line)):
            raise ValueError(
                f"line {number}: checksum is {line[68]}; expected {compute_checksum(line)}"
            )
    (_, one), (number, two) = lines
    if one[2:7] != two[2:7]:
        raise ValueError(
            f"line {number}: object {two[2:7]}; expected {one[2:7]}, as on the line before"
        )
    # Blank drag fields mean zero, which the parser does not know.
    for start, zero in [(33, " .00000000"), (44, " 00000-0"), (53, " 00000-0")]:
        if one[start : start + len(zero)].isspace():
            one = one[:start] + zero + one[start + len(zero) :]
    return from_mean_elements(name, Satrec.twoline2rv(one, two))


def omm_entry(record: Mapping[Any, Any], place: str) -> Entry:
    """One OMM, as a mapping from its keywords to numbers or text."""
    fields = {
        str(key).strip().upper(): str(value).strip()
        for key, value in record.items()
        if value is not None
    }
    number = fields.get("NORAD_CAT_ID", "")
    name = fields.get("OBJECT_NAME") or number or place

    def load() -> Track:
        with within(place):
            return _omm_track(name, fields)

    return Entry(name, number, fields.get("OBJECT_ID", ""), load)


def _omm_track(name: str, fields: dict[str, str]) -> Track:
    frame = earth_inertial(fields.get("CENTER_NAME") or "EARTH", fields.get("REF_FRAME") or "TEME")
    theory = fields.get("MEAN_ELEMENT_THEORY") or "SGP4"
    if theory.upper() not in {"SGP4", "SGP/SGP4", "SDP4", "TLE"} or frame != "TEME":
        raise ValueError(f"its elements are for {theory} in {frame}; expected SGP4 in TEME")
    if fields.get("EPHEMERIS_TYPE") == "4":
        raise ValueError("EPHEMERIS_TYPE 4 is SGP4-XP; expected plain SGP4 elements")
    values = {}
    for key, (least, most) in _RANGES.items():
        given = fields.get(key) or ("0" if key == "BSTAR" else "missing")
        try:
            values[key] = float(given)
        except ValueError:
            values[key] = math.nan
        if not least <= values[key] <= most:
            raise ValueError(f"{key} is {given[:40]}; expected a number from {least} to {most}")
    epoch = as_utc(parse_epoch(fields.get("EPOCH", ""), fields.get("TIME_SYSTEM") or "UTC"))
    satellite, labels = Satrec(), {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": ""}
    omm.initialize(satellite, values | _UNUSED | labels | {"EPOCH": epoch})
    return from_mean_elements(name, satellite)


def json_entries(text: str) -> Iterator[Entry]:
    """One OMM object, or a list of them."""
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    for number, record in enumerate(data if isinstance(data, list) else [data], 1):
        if not isinstance(record, dict):
            raise ValueError(f"record {number}: expected an object with OMM keywords")
        yield omm_entry(record, f"record {number}")


def csv_entries(text: str) -> Iterator[Entry]:
    """One OMM to a row. With semicolons or tabs between the cells, a decimal comma is read too."""
    heading = next(line for line in text.split("\n") if "MEAN_MOTION" in line.upper())
    delimiter, skipped = max(",;\t|", key=heading.count), text[: text.index(heading)].count("\n")
    rows = csv.reader(
        io.StringIO(text[text.index(heading) :]), delimiter=delimiter, skipinitialspace=True
    )
    try:
        keys = [key.strip().upper() for key in next(rows)]
        if repeated := {key for key in keys if key and keys.count(key) > 1}:
            raise ValueError(
                f"line {skipped + 1}: expected each column once, but {min(repeated)} repeats"
            )
        for row in rows:
            place = f"line {rows.line_num + skipped}"
            if not "".join(row).strip() or row[0].startswith("#"):
                continue
            if "".join(row[len(keys) :]).strip() or any(keys[len(row) :]):
                raise ValueError(f"{place}: has {len(row)} cells; expected {len(keys)}")
            record = dict(zip(keys, row, strict=False))
            if delimiter != ",":
                record |= {key: record[key].replace(",", ".") for key in _RANGES if key in record}
            yield omm_entry(record, place)
    except csv.Error as error:
        raise ValueError(f"line {rows.line_num + skipped}: not valid CSV: {error}") from None
