"""Small orbit files of our own, for made-up objects."""

import json
from datetime import datetime, timedelta

from rdvlib.mission.shipped import FOLDER

TLE = (FOLDER / "pair.tle").read_text()
ABOUT = {
    "OBJECT_NAME": "DEMO TARGET",
    "OBJECT_ID": "2026-999A",
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "TEME",
    "TIME_SYSTEM": "UTC",
}
THEORY = {"MEAN_ELEMENT_THEORY": "SGP4"}
MEAN = {
    "EPOCH": "2026-01-01T12:00:00.000000",
    "MEAN_MOTION": 15.5,
    "ECCENTRICITY": 0.0004,
    "INCLINATION": 51.6,
    "RA_OF_ASC_NODE": 120,
    "ARG_OF_PERICENTER": 80,
    "MEAN_ANOMALY": 280,
}
EXTRA = {"NORAD_CAT_ID": 90001, "BSTAR": 0.0001, "MEAN_MOTION_DOT": 0, "MEAN_MOTION_DDOT": 0}
RECORD = ABOUT | THEORY | MEAN | EXTRA


def kvn(fields):
    return "".join(f"{key} = {value}\n" for key, value in fields.items())


def tags(fields):
    return "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())


def header(kind):
    return kvn({f"CCSDS_{kind}_VERS": "2.0", "CREATION_DATE": "", "ORIGINATOR": ""})


OMM = {
    "kvn": header("OMM") + kvn(RECORD),
    "day-of-year": header("OMM") + kvn(RECORD | {"EPOCH": "2026-001T12:00:00"}),
    "xml": '<?xml version="1.0" encoding="UTF-8"?>\n<ndm><omm id="CCSDS_OMM_VERS" version="2.0">\n'
    f"<header><CREATION_DATE/><ORIGINATOR/></header><body><segment><metadata>{tags(ABOUT | THEORY)}"
    f"</metadata>\n<data><meanElements>{tags(MEAN)}</meanElements><tleParameters>{tags(EXTRA)}"
    "</tleParameters></data></segment></body></omm></ndm>\n",
    "json": json.dumps([RECORD]),
    "json-of-strings": json.dumps({key: str(value) for key, value in RECORD.items()}),
    "csv": ",".join(RECORD) + "\n" + ",".join(map(str, RECORD.values())) + "\n",
}
NOON = datetime(2026, 1, 1, 12)


def stamp(seconds):
    return (NOON + timedelta(seconds=float(seconds))).isoformat(timespec="microseconds")


def segment(orbit, times, **about):
    span = {"START_TIME": stamp(times[0]), "STOP_TIME": stamp(times[-1])}
    rows = "".join(f"{stamp(t)} {' '.join(map(str, orbit.state(t) / 1e3))}\n" for t in times)
    return f"META_START\n{kvn(ABOUT | about | span)}META_STOP\n{rows}"


def oem(*segments):
    return header("OEM") + "".join(segments)


def opm(state, seconds=0, **about):
    vector = dict(zip(["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"], state / 1e3, strict=True))
    return header("OPM") + kvn(ABOUT | about | {"EPOCH": stamp(seconds)} | vector)
