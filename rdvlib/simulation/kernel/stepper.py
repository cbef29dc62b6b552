"""One Dormand-Prince 5(4) step for a block, with its error estimate and interpolant."""

import math
from typing import Any

import numpy as np
from scipy.integrate import RK45

from rdvlib._compile import compilable, inlined
from rdvlib.simulation.kernel.layout import FIRST_MEMORY, INVERSE_RADIUS, RADIAL_SPEED, lanes
from rdvlib.simulation.kernel.loop import differentiate

_A = np.vstack([np.pad(RK45.A, ((0, 0), (0, 2))), [*RK45.B, 0]])
_C, _E, _P = np.append(RK45.C, 1.0), np.array(RK45.E), np.array(RK45.P)


@inlined
def _advance(work: Any, step: float, stage: int, row: int, j: int) -> None:
    value = work.state[row, j]
    for earlier in range(stage):
        # The second slope has no weight in the last stage.
        if _A[stage, earlier]:
            value += step * _A[stage, earlier] * work.slopes[earlier, row, j]
    work.trial[row, j] = value


@inlined
def _stage(setup: Any, bus: Any, work: Any, step: float, stage: int) -> None:
    for j in lanes(bus):
        for row in range(FIRST_MEMORY):
            _advance(work, step, stage, row, j)
    for row in range(FIRST_MEMORY, setup.rows):
        for j in lanes(bus):
            _advance(work, step, stage, row, j)


@compilable
def attempt(
    setup: Any, start: Any, bus: Any, work: Any, path: Any, time: float, step: float
) -> None:
    """Step from `work.state` to `work.trial`. `work.error` is at most 1 in the lanes that pass."""
    # Spelt out, because a constant stage number lets the compiler unroll and vectorise the sum.
    _stage(setup, bus, work, step, 1)
    differentiate(setup, start, bus, work, path, time + _C[1] * step, np.int64(1))
    _stage(setup, bus, work, step, 2)
    differentiate(setup, start, bus, work, path, time + _C[2] * step, np.int64(2))
    _stage(setup, bus, work, step, 3)
    differentiate(setup, start, bus, work, path, time + _C[3] * step, np.int64(3))
    _stage(setup, bus, work, step, 4)
    differentiate(setup, start, bus, work, path, time + _C[4] * step, np.int64(4))
    _stage(setup, bus, work, step, 5)
    differentiate(setup, start, bus, work, path, time + step, np.int64(5))
    _stage(setup, bus, work, step, 6)
    differentiate(setup, start, bus, work, path, time + step, np.int64(6))
    _estimate_error(setup, bus, work, step)


@inlined
def _estimate_error(setup: Any, bus: Any, work: Any, step: float) -> None:
    y, defect, factor = work.trial, work.defect, step / setup.tolerance
    for row in range(FIRST_MEMORY + setup.memory):
        for j in lanes(bus):
            slope = 0.0
            for stage in range(7):
                if _E[stage]:
                    slope += _E[stage] * work.slopes[stage, row, j]
            defect[row, j] = (factor * slope) ** 2
    small, n2, per_h2 = setup.small_length**2, setup.mean_motion**2, 1 / setup.momentum**2
    escape = setup.escape**2
    for j in lanes(bus):
        length = y[0, j] ** 2 + y[1, j] ** 2 + y[2, j] ** 2 + small
        speed = y[3, j] ** 2 + y[4, j] ** 2 + y[5, j] ** 2 + n2 * length
        error = (defect[0, j] + defect[1, j] + defect[2, j]) / length
        error += (defect[3, j] + defect[4, j] + defect[5, j]) / speed
        error += (defect[INVERSE_RADIUS, j] + defect[RADIAL_SPEED, j] * per_h2) / y[
            INVERSE_RADIUS, j
        ] ** 2
        work.error[j] = error if length < escape else math.inf
    for row in range(FIRST_MEMORY, FIRST_MEMORY + setup.memory):
        scale = setup.memory_scale[row - FIRST_MEMORY] ** 2
        for j in lanes(bus):
            work.error[j] += defect[row, j] / (y[row, j] ** 2 + scale)


@compilable
def interpolate(setup: Any, bus: Any, work: Any, step: float, s: float) -> None:
    """Set `work.trial` to the state at the fraction `s` of the step just taken.

    `work.state` must already be the end of that step.
    """
    w0, w2, w3 = _weight(0, s) * step, _weight(2, s) * step, _weight(3, s) * step
    w4, w5, w6 = _weight(4, s) * step, _weight(5, s) * step, _weight(6, s) * step
    k = work.slopes
    for row in range(setup.rows):
        for j in lanes(bus):
            early = w0 * k[0, row, j] + w2 * k[2, row, j] + w3 * k[3, row, j]
            late = w4 * k[4, row, j] + w5 * k[5, row, j] + w6 * k[6, row, j]
            work.trial[row, j] = work.state[row, j] + (early + late)


@inlined
def _weight(stage: int, s: float) -> float:
    return (
        s * (_P[stage, 0] + s * (_P[stage, 1] + s * (_P[stage, 2] + s * _P[stage, 3])))
        - _A[6, stage]
    )
