"""The figures kept of each run, updated from the start, middle and end of every step."""

import math
from typing import Any

from rdvlib._compile import compilable, inlined
from rdvlib.simulation.kernel.layout import lanes, vector


@inlined
def larger(a: float, b: float) -> float:
    """One instruction, where the built-in max takes several for the sake of NaN."""
    return a if a > b else b


@compilable
def probe(setup: Any, bus: Any, work: Any, into: Any) -> None:
    """Note the instant that the loop has just evaluated."""
    y, Q, R = work.trial, setup.state_weight, setup.thrust_weight
    for j in lanes(bus):
        outside = 0.0
        for row in range(6):
            into.state[row, j] = y[row, j]
            outside = larger(outside, abs(y[row, j] - setup.goal[row]) * setup.inverse_box[row])
        into.outside[j] = outside
    for j in lanes(bus):
        for axis in range(3):
            into.command[axis, j] = bus.command[axis, j]
            into.delivered[axis, j] = work.delivered[axis, j]
    for j in lanes(bus):
        rate = 0.0
        for a in range(6):
            rate += Q[a, a] * (y[a, j] - bus.reference[a, j]) ** 2
        for a in range(3):
            rate += R[a, a] * (bus.command[a, j] - bus.feed_forward[a, j]) ** 2
        into.cost_rate[j] = rate
    if setup.coupled_weights:
        _add_cross_terms(setup, bus, work, into)


@compilable
def _add_cross_terms(setup: Any, bus: Any, work: Any, into: Any) -> None:
    y, Q, R = work.trial, setup.state_weight, setup.thrust_weight
    for j in lanes(bus):
        for a in range(6):
            for b in range(a):
                first, second = y[a, j] - bus.reference[a, j], y[b, j] - bus.reference[b, j]
                into.cost_rate[j] += 2 * Q[a, b] * first * second
        for a in range(3):
            for b in range(a):
                first = bus.command[a, j] - bus.feed_forward[a, j]
                second = bus.command[b, j] - bus.feed_forward[b, j]
                into.cost_rate[j] += 2 * R[a, b] * first * second


@inlined
def parabola(first: float, middle: float, last: float) -> tuple[float, float]:
    """b and c of first + b s + c s², through the values at s = 0, 1/2 and 1."""
    return 4 * middle - 3 * first - last, 2 * (first + last) - 4 * middle


@inlined
def _unit(value: float) -> float:
    # Written so that NaN, from 0/0 on a flat parabola, gives 0.
    value = value if value > 0.0 else 0.0
    return value if value < 1.0 else 1.0


@inlined
def vertex(first: float, middle: float, last: float) -> tuple[float, float]:
    """Where in the step the parabola turns, and its magnitude there."""
    b, c = parabola(first, middle, last)
    s = _unit(-b / (2 * c))
    return s, abs(first + s * (b + s * c))


@inlined
def _mean_magnitude(a: float, middle: float, last: float) -> float:
    """The mean of |parabola| over the step, exact across changes of sign."""
    b, c = parabola(a, middle, last)
    half = -0.5 * (b + math.copysign(math.sqrt(abs(b * b - 4 * a * c)), b))
    one, other = _unit(a / half), _unit(half / c)
    low, high = (one if one < other else other), larger(one, other)
    b, c = b / 2, c * (1 / 3)
    to_low, to_high = low * (a + low * (b + low * c)), high * (a + high * (b + high * c))
    return abs(to_low) + abs(to_high - to_low) + abs(a + b + c - to_high)


@inlined
def _add_impulse(bus: Any, first: Any, middle: Any, last: Any, axis: int, total: Any) -> None:
    """Add the mean magnitude of one thrust. Most steps have no change of sign, and are quick."""
    crossings = 0
    for j in lanes(bus):
        b = middle[axis, j]
        crossings += (first[axis, j] * b < 0) | (last[axis, j] * b <= 0)
    if crossings:
        for j in lanes(bus):
            total[j] += _mean_magnitude(first[axis, j], middle[axis, j], last[axis, j])
    else:
        for j in lanes(bus):
            total[j] += abs(first[axis, j] + 4 * middle[axis, j] + last[axis, j]) * (1 / 6)


@inlined
def _raise_peak(
    setup: Any, bus: Any, first: Any, middle: Any, last: Any, axis: int, tally: Any
) -> None:
    close_calls = 0
    for j in lanes(bus):
        seen = larger(larger(abs(first[axis, j]), abs(middle[axis, j])), abs(last[axis, j]))
        # A parabola exceeds the largest of its three values by a quarter at most.
        close_calls += 1.25 * seen > tally.peak_thrust[axis, j]
        tally.peak_thrust[axis, j] = larger(seen, tally.peak_thrust[axis, j])
    if close_calls and not setup.search_peaks:
        for j in lanes(bus):
            between = vertex(first[axis, j], middle[axis, j], last[axis, j])[1]
            tally.peak_thrust[axis, j] = larger(between, tally.peak_thrust[axis, j])


@compilable
def add_step(
    setup: Any, start: Any, bus: Any, work: Any, tally: Any, probes: Any, time: float, step: float
) -> None:
    """Add one accepted step to every lane's figures."""
    first, middle, last = probes
    spent = work.error
    for j in lanes(bus):
        spent[j] = 0.0
    for axis in range(3):
        _add_impulse(bus, first.delivered, middle.delivered, last.delivered, axis, spent)
        _raise_peak(setup, bus, first.command, middle.command, last.command, axis, tally)
    for j in lanes(bus):
        spent[j] *= step * start.inverse_mass[j]
    for j in lanes(bus):
        simpson = first.cost_rate[j] + 4 * middle.cost_rate[j] + last.cost_rate[j]
        tally.cost[j] += step / 6 * simpson
    for j in lanes(bus):
        a, b, c = first.outside[j], middle.outside[j], last.outside[j]
        s = 0.5 * _unit((a - 1) / (a - b))
        s = 0.5 + 0.5 * _unit((b - 1) / (b - c)) if b > 1 else s
        s = 1.0 if c > 1 else s
        # As arithmetic, because a conditional store would stop this loop being vectorised.
        left = 1.0 if larger(larger(a, b), c) > 1 else 0.0
        fuel = tally.delta_v[j] + s * spent[j]
        tally.settling_time[j] = larger(tally.settling_time[j], left * (time + s * step))
        tally.settling_delta_v[j] = larger(tally.settling_delta_v[j], left * fuel)
    for j in lanes(bus):
        tally.delta_v[j] += spent[j]
    # The range has a minimum inside the step only if it stops falling there.
    turning = 0
    for j in lanes(bus):
        turning += (_dot(first.state, 0, 3, j) < 0) & (_dot(last.state, 0, 3, j) >= 0)
    if turning:
        for j in lanes(bus):
            _approach(tally, first.state, middle.state, last.state, j)
    for j in lanes(bus):
        _keep_if_closer(tally, j, _dot(last.state, 0, 0, j), _dot(last.state, 3, 3, j))


@inlined
def _dot(state: Any, one: int, other: int, j: int) -> float:
    a, b = vector(state, one, j), vector(state, other, j)
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _keep_if_closer(tally: Any, j: int, distance: float, speed: float) -> None:
    least, speed_there = tally.closest_approach[j], tally.closing_speed[j]
    tally.closing_speed[j] = speed if distance < least else speed_there
    tally.closest_approach[j] = distance if distance < least else least


@inlined
def _approach(tally: Any, first: Any, middle: Any, last: Any, j: int) -> None:
    """Keep the least range, and the speed there, both squared."""
    along, chord = 0.0, 0.0
    for axis in range(3):
        move = last[axis, j] - first[axis, j]
        along -= first[axis, j] * move
        chord += move * move
    # The nearest point of the chord, then one Gauss-Newton step along the curve.
    s = _unit(along / chord)
    along, chord = 0.0, 0.0
    for axis in range(3):
        b, c = parabola(first[axis, j], middle[axis, j], last[axis, j])
        along += (first[axis, j] + s * (b + s * c)) * (b + 2 * s * c)
        chord += (b + 2 * s * c) ** 2
    s = _unit(s - along / chord)
    distance, speed = 0.0, 0.0
    for axis in range(3):
        b, c = parabola(first[axis, j], middle[axis, j], last[axis, j])
        distance += (first[axis, j] + s * (b + s * c)) ** 2
    for row in range(3, 6):
        b, c = parabola(first[row, j], middle[row, j], last[row, j])
        speed += (first[row, j] + s * (b + s * c)) ** 2
    _keep_if_closer(tally, j, distance, speed)


@compilable
def close(work: Any, tally: Any, results: Any, j: int, time: float, outside: bool) -> None:
    """Copy the figures of a finished lane into `results`."""
    for axis in range(3):
        results.peak_thrust[axis, j] = tally.peak_thrust[axis, j]
        results.peak_delivered[axis, j] = tally.peak_delivered[axis, j]
    for row in range(6):
        results.final_state[row, j] = work.state[row, j]
    results.delta_v[j], results.cost[j], results.end_time[j] = tally.delta_v[j], tally.cost[j], time
    results.settling_time[j] = math.inf if outside else tally.settling_time[j]
    results.settling_delta_v[j] = math.inf if outside else tally.settling_delta_v[j]
    results.closest_approach[j] = math.sqrt(tally.closest_approach[j])
    results.closing_speed[j] = math.sqrt(tally.closing_speed[j])
