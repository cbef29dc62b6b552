"""What the simulator needs to know of a control law."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np

from rdvlib._checks import Array
from rdvlib._compile import callback
from rdvlib.simulation.kernel.layout import BUS
from rdvlib.simulation.reference import Reference, as_reference

STABLE_STEP = 3.0
"""A step this many times a law's shortest time constant still damps it, so the thrust is smooth."""

Hook = Callable[[Any, Any], None]


@dataclass(frozen=True, eq=False)
class Law:
    """A control law: up to four plain functions `(bus, parameters)`, which are compiled.

    Each loops over the runs in flight, `for j in lanes(bus)`, and uses column j of these arrays:

    - to read: `measured` (the state), `reference` (position, velocity, acceleration), `frame`
      (ω, ω², dω/dt, μ/r³), `applied` (the command after clipping); also `time`;
    - to write: `command` (N), `feed_forward` (the part of it that the cost leaves out), `memory`
      and `memory_rate` (states that are integrated), and `store` (values held between ticks).

    Attributes:
        thrust: Writes `command`.
        parameters: The numbers that every hook is given, such as gains.
        rate: Writes `memory_rate`.
        begin: Runs once at t = 0, and may write `memory` and `store`.
        tick: Runs every `period` seconds from t = 0, and may write them too.
        memory_scale: For each integrated state, a size that counts as small.
        knows_orbit: If false, `frame` stays zero.
        max_step: The longest integration step, s.
        state_weight: Q in the cost that a run reports; `thrust_weight` is R.
    """

    thrust: Hook
    parameters: Array
    reference: Reference = field(default_factory=lambda: as_reference(None))
    rate: Hook | None = None
    begin: Hook | None = None
    tick: Hook | None = None
    period: float = np.inf
    memory_scale: tuple[float, ...] = ()
    knows_orbit: bool = False
    max_step: float = np.inf
    state_weight: Array = field(default_factory=lambda: np.eye(6))
    thrust_weight: Array = field(default_factory=lambda: np.eye(3))


@contextmanager
def python_law(function: Callable[[float, Array], Any], max_step: float) -> Iterator[Law]:
    """A one-lane law that calls `function(t, state)`, and raises on exit what it raised."""
    errors: list[BaseException] = []

    @cache
    def fields_at(address: int) -> tuple[Array, Array, Array]:
        bus = np.asarray((ctypes.c_uint8 * BUS.itemsize).from_address(address)).view(BUS)
        return bus["time"], bus["measured"][0, :, 0], bus["command"][0, :, 0]

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
    def thrust(address: int, _: int) -> None:
        # No exception can cross compiled code, so NaN ends the flight and the error waits.
        time, state, command = fields_at(address)
        command[:] = np.nan
        try:
            if not errors and np.isfinite(state).all():
                answer = np.asarray(function(float(time[0]), state.copy()), dtype=float)
                if answer.shape != (3,) or np.isnan(answer).any():
                    raise ValueError(
                        f"controller must return three numbers, but gave {answer} at {time[0]:g} s"
                    )
                command[:] = answer
        except BaseException as error:
            errors.append(error)

    yield Law(thrust, np.zeros(0), max_step=max_step)
    if errors:
        raise errors[0]


def address_of(hook: Any) -> int:
    """Where the machine code of a hook is, compiling it if need be."""
    if isinstance(hook, FunctionType):
        signature = numba.void(numba.from_dtype(BUS), numba.types.CPointer(numba.float64))
        return callback(hook, signature).address
    return ctypes.cast(hook, ctypes.c_void_p).value or 0
