"""The records that compiled code works on.

The last index of every array is the lane. Fixed shapes let the compiler turn a loop over lanes
into vector instructions without checking for overlap.
"""

from typing import Any

import numpy as np

from rdvlib._compile import inlined

LANES = 64
MEMORY = 8

# Rows of the integrated state: the chaser's six, the target's radial motion, the law's memory,
# and then, only with J2, the target's angular momentum and the Earth's pole in Hill axes.
INVERSE_RADIUS, RADIAL_SPEED, FIRST_MEMORY = 6, 7, 8
ROWS = FIRST_MEMORY + MEMORY + 4

TWO_BODY, TSCHAUNER_HEMPEL, FIRST_ORDER = range(3)


def _floats(**shapes: tuple[int, ...]) -> list[Any]:
    return [(name, "f8", shape) for name, shape in shapes.items()]


def _lanes(**rows: int) -> list[Any]:
    return [(name, "f8", (count, LANES) if count > 1 else (LANES,)) for name, count in rows.items()]


def _scalars(kind: str, names: str) -> list[Any]:
    return [(name, kind) for name in names.split()]


BUS = np.dtype(
    _lanes(measured=6, reference=9, frame=4, command=3, feed_forward=3, applied=3)
    + _lanes(memory=MEMORY, memory_rate=MEMORY, store=MEMORY)
    + [("time", "f8"), ("lanes", "i8")]
)
"""All that a control law can see or set; `rdvlib.simulation.law.Law` describes the fields."""

SETUP = np.dtype(
    _scalars("i8", "model memory rows clip j2 knows_orbit moving search_peaks most_steps")
    + _scalars("i8", "coupled_weights begin tick thrust rate parameters")
    + _scalars("f8", "mu momentum mean_motion eccentricity j2_strength duration tolerance")
    + _scalars("f8", "max_step period jitter noise_interval ripple small_length escape")
    + _floats(limit=(3,), push=(3,), noise=(6,), goal=(6,), inverse_box=(6,), nominal=(6,))
    + _floats(state_weight=(6, 6), thrust_weight=(3, 3), memory_scale=(MEMORY,))
)
"""What every run of a flight shares. The law's hooks and parameters are addresses, or 0."""

START = np.dtype(_lanes(state=6, radial=2, pole=3, mean_anomaly=1, inverse_mass=1, thruster_gain=3))
"""What differs between the runs of a block."""

TALLY = np.dtype(
    _lanes(peak_thrust=3, peak_delivered=3, final_state=6, delta_v=1, cost=1, settling_time=1)
    + _lanes(settling_delta_v=1, closest_approach=1, closing_speed=1, end_time=1, diverged=1)
)
"""What is kept of each run of a block."""

PROBE = np.dtype(_lanes(state=6, command=3, delivered=3, cost_rate=1, outside=1))
"""A block at one instant. `outside` is above 1 outside the terminal box."""

WORK = np.dtype(
    _floats(slopes=(7, ROWS, LANES))
    + _lanes(state=ROWS, trial=ROWS, defect=ROWS, frame=4, delivered=3, noise=6, offset=6, error=1)
    + [("probes", PROBE, (3,)), ("segment", "i8")]
)
"""The integrator's scratch space. No control law can reach it."""

SAMPLE = np.dtype(
    _floats(time=(), state=(6,), measured=(6,), reference=(6,), command=(3,), thrust=(3,))
    + _floats(memory=(MEMORY,), store=(MEMORY,))
)
"""One output sample of one run."""


@inlined
def lanes(bus: Any) -> range:
    """The lanes in use. The visible bound tells the compiler that rows never overlap."""
    return range(min(bus.lanes, LANES))


@inlined
def vector(rows: Any, first: int, lane: int) -> tuple[float, float, float]:
    """Three consecutive rows of one lane."""
    return rows[first, lane], rows[first + 1, lane], rows[first + 2, lane]


@inlined
def put(rows: Any, first: int, lane: int, values: tuple[float, float, float]) -> None:
    """Set three consecutive rows of one lane."""
    rows[first, lane], rows[first + 1, lane], rows[first + 2, lane] = values


def aligned(dtype: np.dtype, count: int = 1) -> np.ndarray:
    """Zeroed records that start on a cache line, which wide vector loads need to be fast."""
    raw = np.zeros(count * dtype.itemsize + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + count * dtype.itemsize].view(dtype)
