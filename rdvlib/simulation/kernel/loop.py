"""The closed loop at one instant: sensors, control law, thrusters and plant."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rdvlib._compile import compilable, inlined
from rdvlib.motion import equations
from rdvlib.simulation.kernel.layout import (
    FIRST_MEMORY,
    FIRST_ORDER,
    INVERSE_RADIUS,
    RADIAL_SPEED,
    TWO_BODY,
    lanes,
    put,
    vector,
)


@intrinsic
def call_hook(_: Any, address: Any, bus: Any, parameters: Any) -> Any:
    """Call a law's hook by address, so that one compiled integrator serves every law."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        hook, record, numbers = arguments
        kind = ir.FunctionType(ir.VoidType(), [record.type, record.type])
        pointers = [record, builder.inttoptr(numbers, record.type)]
        builder.call(builder.inttoptr(hook, kind.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.void(address, bus, parameters), generate


@compilable
def follow_reference(bus: Any, work: Any, path: Any, time: float) -> None:
    """Put the reference position, velocity and acceleration of each lane on the bus."""
    breaks, coefficients = path
    elapsed = time - breaks[work.segment]
    from_position = _polynomial(coefficients, work.segment, 3, elapsed)
    from_velocity = _polynomial(coefficients, work.segment, 4, elapsed)
    for axis in range(3):
        nominal = _polynomial(coefficients, work.segment, axis, elapsed)
        for order in range(3):
            base, first, second = nominal[order], from_position[order], from_velocity[order]
            for j in lanes(bus):
                shift = first * work.offset[axis, j] + second * work.offset[axis + 3, j]
                bus.reference[3 * order + axis, j] = base + shift


@inlined
def _polynomial(coefficients: Any, segment: int, column: int, t: float) -> equations.Vector:
    value, slope, curvature = 0.0, 0.0, 0.0
    for power in range(coefficients.shape[0]):
        curvature = curvature * t + 2 * slope
        slope = slope * t + value
        value = value * t + coefficients[power, segment, column]
    return value, slope, curvature


@inlined
def frame_in(rows: Any, j: int) -> equations.Frame:
    """The four frame coefficients of one lane."""
    return rows[0, j], rows[1, j], rows[2, j], rows[3, j]


@inlined
def _put_frame(work: Any, j: int, frame: equations.Frame) -> None:
    work.frame[0, j], work.frame[1, j], work.frame[2, j], work.frame[3, j] = frame


@inlined
def sense(setup: Any, start: Any, bus: Any, work: Any, time: float) -> None:
    """Fill the bus with what the law may know of `work.trial`."""
    bus.time = time
    mu, momentum, y = setup.mu, setup.momentum, work.trial
    if setup.model == FIRST_ORDER:
        n, e = setup.mean_motion, setup.eccentricity
        for j in lanes(bus):
            mean = start.mean_anomaly[j] + n * time
            frame = equations.first_order_frame(n, e * math.cos(mean), e * math.sin(mean))
            _put_frame(work, j, frame)
    elif setup.j2:
        for j in lanes(bus):
            h = y[FIRST_MEMORY + setup.memory, j]
            frame = equations.exact_frame(mu, h, y[INVERSE_RADIUS, j], y[RADIAL_SPEED, j])
            _put_frame(work, j, frame)
    else:
        for j in lanes(bus):
            frame = equations.exact_frame(mu, momentum, y[INVERSE_RADIUS, j], y[RADIAL_SPEED, j])
            _put_frame(work, j, frame)
    for j in lanes(bus):
        for row in range(6):
            bus.measured[row, j] = y[row, j] + work.noise[row, j]
    if setup.knows_orbit:
        for j in lanes(bus):
            for row in range(4):
                bus.frame[row, j] = work.frame[row, j]
    for row in range(setup.memory):
        for j in lanes(bus):
            bus.memory[row, j] = y[FIRST_MEMORY + row, j]


@compilable
def act(setup: Any, start: Any, bus: Any, work: Any, path: Any, time: float) -> None:
    """Run the law on `work.trial`, and pass its command through the thrusters."""
    if setup.moving:
        follow_reference(bus, work, path, time)
    sense(setup, start, bus, work, time)
    call_hook(setup.thrust, bus, setup.parameters)
    for axis in range(3):
        limit = setup.limit[axis] if setup.clip else math.inf
        for j in lanes(bus):
            command = bus.command[axis, j]
            applied = limit if command > limit else -limit if command < -limit else command
            bus.applied[axis, j] = applied
            work.delivered[axis, j] = start.thruster_gain[axis, j] * applied
    if setup.ripple:
        for axis in range(3):
            for j in lanes(bus):
                work.delivered[axis, j] *= 1 + setup.ripple * math.sin(bus.applied[axis, j])


@compilable
def differentiate(
    setup: Any, start: Any, bus: Any, work: Any, path: Any, time: float, stage: int
) -> None:
    """Write the time derivative of `work.trial` into `work.slopes[stage]`."""
    act(setup, start, bus, work, path, time)
    y, slope, push = work.trial, work.slopes[min(max(stage, 0), 6)], setup.push
    push = push[0], push[1], push[2]
    if setup.model == TWO_BODY:
        for j in lanes(bus):
            frame, q = frame_in(work.frame, j), y[INVERSE_RADIUS, j]
            free = equations.two_body_acceleration(frame, q, vector(y, 0, j), vector(y, 3, j))
            _put_slope(start, work, slope, j, free, push)
    else:
        for j in lanes(bus):
            frame = frame_in(work.frame, j)
            free = equations.linear_acceleration(frame, vector(y, 0, j), vector(y, 3, j))
            _put_slope(start, work, slope, j, free, push)
    if setup.rate:
        call_hook(setup.rate, bus, setup.parameters)
    for row in range(setup.memory):
        for j in lanes(bus):
            slope[FIRST_MEMORY + row, j] = bus.memory_rate[row, j]
    if setup.j2:
        _add_j2(setup, bus, work, slope)
    else:
        mu, momentum = setup.mu, setup.momentum
        for j in lanes(bus):
            q = y[INVERSE_RADIUS, j]
            slope[RADIAL_SPEED, j] = _radial_acceleration(mu, momentum, q)


@inlined
def _radial_acceleration(mu: float, momentum: float, inverse_radius: float) -> float:
    return (momentum**2 * inverse_radius - mu) * inverse_radius**2


@inlined
def _put_slope(start: Any, work: Any, slope: Any, j: int, free: Any, push: Any) -> None:
    y, per_kg, thrust = work.trial, start.inverse_mass[j], vector(work.delivered, 0, j)
    put(slope, 0, j, vector(y, 3, j))
    slope[3, j] = free[0] + push[0] + per_kg * thrust[0]
    slope[4, j] = free[1] + push[1] + per_kg * thrust[1]
    slope[5, j] = free[2] + push[2] + per_kg * thrust[2]
    slope[INVERSE_RADIUS, j] = -(y[INVERSE_RADIUS, j] ** 2) * y[RADIAL_SPEED, j]


@compilable
def _add_j2(setup: Any, bus: Any, work: Any, slope: Any) -> None:
    """J2 pulls the two craft differently, and also spins up and rolls the Hill frame."""
    state, row = work.trial, FIRST_MEMORY + setup.memory
    for j in lanes(bus):
        q, h, pole = state[INVERSE_RADIUS, j], state[row, j], vector(state, row + 1, j)
        x, y, z = vector(state, 0, j)
        radius, rate = 1 / q, work.frame[0, j]
        target = equations.j2_acceleration(setup.j2_strength, (radius, 0.0, 0.0), pole)
        chaser = equations.j2_acceleration(setup.j2_strength, (radius + x, y, z), pole)
        spin_up, roll = target[1] * q, target[2] * radius / h
        slope[1, j] += roll * z
        slope[2, j] -= roll * y
        slope[3, j] += chaser[0] - target[0] + spin_up * y + roll * rate * z
        slope[4, j] += chaser[1] - target[1] - spin_up * x + roll * state[5, j]
        slope[5, j] += chaser[2] - target[2] - roll * (state[4, j] + rate * x)
        slope[RADIAL_SPEED, j] = _radial_acceleration(setup.mu, h, q) + target[0]
        slope[row, j] = radius * target[1]
        put(slope, row + 1, j, (rate * pole[1], roll * pole[2] - rate * pole[0], -roll * pole[1]))
