"""A whole flight of each block: step control, clock events, divergence and recording.

The lanes of a block share their steps. A run always flies in the same block, so its result does
not depend on how blocks are shared out among threads or machines.
"""

import math
from typing import Any

import numpy as np

from rdvlib._compile import compilable, inlined
from rdvlib.simulation.kernel.layout import FIRST_MEMORY, INVERSE_RADIUS, MEMORY, lanes
from rdvlib.simulation.kernel.loop import act, call_hook, differentiate, follow_reference, sense
from rdvlib.simulation.kernel.stepper import attempt, interpolate
from rdvlib.simulation.kernel.tally import add_step, close, probe, vertex


def fly_blocks(
    setups: Any,
    starts: Any,
    buses: Any,
    works: Any,
    tallies: Any,
    results: Any,
    path: Any,
    rng: Any,
    samples: Any,
    lane: int,
    cancelled: Any,
) -> float:
    """Fly each block, and record `lane` at the times in `samples`.

    Returns the time at which the budget of steps ran out or another thread set `cancelled[0]`, or
    NaN if every block was flown.
    """
    setup, bus, work, tally = setups[0], buses[0], works[0], tallies[0]
    for block in range(len(starts)):
        start, result = starts[block], results[block]
        _launch(setup, start, bus, work, tally, path, rng)
        stalled = _fly(setup, start, bus, work, tally, result, path, rng, samples, lane, cancelled)
        if not math.isnan(stalled):
            return stalled
    return math.nan


@inlined
def _copy(setup: Any, bus: Any, source: Any, target: Any) -> None:
    for j in lanes(bus):
        for row in range(FIRST_MEMORY):
            target[row, j] = source[row, j]
    for row in range(FIRST_MEMORY, setup.rows):
        for j in lanes(bus):
            target[row, j] = source[row, j]


@compilable
def _draw_noise(setup: Any, bus: Any, work: Any, rng: Any) -> None:
    for row in range(6):
        if setup.noise[row]:
            for j in lanes(bus):
                work.noise[row, j] = setup.noise[row] * rng.standard_normal()


@compilable
def _launch(setup: Any, start: Any, bus: Any, work: Any, tally: Any, path: Any, rng: Any) -> None:
    _draw_noise(setup, bus, work, rng)
    for row in range(6):
        for j in lanes(bus):
            work.state[row, j] = start.state[row, j]
            work.offset[row, j] = start.state[row, j] + work.noise[row, j] - setup.nominal[row]
    for row in range(MEMORY):
        for j in lanes(bus):
            work.state[FIRST_MEMORY + row, j] = bus.store[row, j] = 0.0
    for j in lanes(bus):
        work.state[INVERSE_RADIUS, j] = start.radial[0, j]
        work.state[INVERSE_RADIUS + 1, j] = start.radial[1, j]
        tally.delta_v[j] = tally.cost[j] = tally.settling_time[j] = 0.0
        tally.settling_delta_v[j] = tally.closest_approach[j] = tally.closing_speed[j] = 0.0
        for axis in range(3):
            tally.peak_thrust[axis, j] = tally.peak_delivered[axis, j] = 0.0
            tally.closest_approach[j] += start.state[axis, j] ** 2
            tally.closing_speed[j] += start.state[axis + 3, j] ** 2
    if setup.j2:
        for j in lanes(bus):
            work.state[FIRST_MEMORY + setup.memory, j] = setup.momentum
            for axis in range(3):
                work.state[FIRST_MEMORY + setup.memory + 1 + axis, j] = start.pole[axis, j]
    work.segment = 0
    if setup.begin:
        _interrupt(setup, start, bus, work, path, 0.0, setup.begin)
    else:
        follow_reference(bus, work, path, 0.0)


@compilable
def _interrupt(
    setup: Any, start: Any, bus: Any, work: Any, path: Any, time: float, hook: int
) -> None:
    """Call a hook that may overwrite the law's memory."""
    _copy(setup, bus, work.state, work.trial)
    follow_reference(bus, work, path, time)
    sense(setup, start, bus, work, time)
    call_hook(hook, bus, setup.parameters)
    for row in range(setup.memory):
        for j in lanes(bus):
            work.state[FIRST_MEMORY + row, j] = bus.memory[row, j]


@compilable
def _fly(
    setup: Any,
    start: Any,
    bus: Any,
    work: Any,
    tally: Any,
    results: Any,
    path: Any,
    rng: Any,
    samples: Any,
    lane: int,
    cancelled: Any,
) -> float:
    first, middle, last = work.probes[0], work.probes[1], work.probes[2]
    breaks, duration = path[0], setup.duration
    # Events closer together than this are one event, and a step this short cannot be cut.
    instant = 1e-13 * duration
    time, wanted, flying, recorded = 0.0, min(setup.max_step, duration / 300), bus.lanes, 0
    next_tick = 0.0 if setup.tick else math.inf
    next_noise = setup.noise_interval
    ticks, draws, event, stop = 0, 1, True, 0.0
    for _ in range(setup.most_steps):
        if cancelled[0]:
            break
        if event:
            if time >= next_noise - instant:
                _draw_noise(setup, bus, work, rng)
                draws += 1
                next_noise = draws * setup.noise_interval
            while time >= breaks[work.segment + 1] - instant:
                work.segment += 1
            if time >= next_tick - instant:
                _interrupt(setup, start, bus, work, path, time, setup.tick)
                ticks += 1
                uneven = time + setup.period * (1 - setup.jitter * rng.random())
                next_tick = uneven if setup.jitter else ticks * setup.period
            stop = min(min(next_tick, next_noise), breaks[work.segment + 1])
            stop = duration if stop >= duration - instant else stop
            _copy(setup, bus, work.state, work.trial)
            differentiate(setup, start, bus, work, path, time, np.int64(0))
            probe(setup, bus, work, first)

        arrives = stop - time <= 1.01 * wanted
        step = stop - time if arrives else wanted
        attempt(setup, start, bus, work, path, time, step)
        worst = 0.0
        for j in lanes(bus):
            error = work.error[j] if work.error[j] < 1e30 else 1e30
            if error > 1 and step <= 10 * instant and not results.diverged[j]:
                # A jump in the thrust never passes the error test, yet is harmless by now.
                if error > 1e12:
                    close(work, tally, results, j, time, np.bool_(True))
                    results.diverged[j] = 1.0
                    flying -= 1
            elif not results.diverged[j]:
                worst = max(worst, error)
        if not flying:
            return math.nan
        proposed = step * min(5.0, max(0.1, 0.9 * max(worst, 1e-20) ** -0.1))
        event = False
        if worst > 1:
            wanted = max(proposed, instant)
            continue
        wanted = min(setup.max_step, max(proposed, wanted) if arrives else proposed)

        probe(setup, bus, work, last)
        _copy(setup, bus, work.trial, work.state)
        interpolate(setup, bus, work, step, 0.5)
        act(setup, start, bus, work, path, time + step / 2)
        probe(setup, bus, work, middle)
        add_step(setup, start, bus, work, tally, (first, middle, last), time, step)
        if setup.search_peaks:
            _search_peaks(setup, start, bus, work, tally, (first, middle, last), path, time, step)
        finished = arrives and stop == duration
        while recorded < len(samples) and not results.diverged[lane]:
            at = samples[recorded].time
            if at >= time + step - instant and not finished:
                break
            interpolate(setup, bus, work, step, (at - time) / step)
            act(setup, start, bus, work, path, at)
            _record(bus, work, samples[recorded], lane)
            recorded += 1

        _copy(setup, bus, work.slopes[6], work.slopes[0])
        first, last = last, first
        time, event = (stop if arrives else time + step), arrives
        if finished:
            for j in lanes(bus):
                if not results.diverged[j]:
                    close(work, tally, results, j, time, first.outside[j] > 1)
            return math.nan
    return time


@compilable
def _search_peaks(
    setup: Any,
    start: Any,
    bus: Any,
    work: Any,
    tally: Any,
    probes: Any,
    path: Any,
    time: float,
    step: float,
) -> None:
    """Ask the law itself at each parabola's vertex, since a parabola overshoots a jump."""
    first, middle, last = probes
    for axis in range(3):
        for instant in probes:
            delivered = abs(instant.delivered[axis, 0])
            tally.peak_delivered[axis, 0] = max(tally.peak_delivered[axis, 0], delivered)
        s, peak = vertex(first.command[axis, 0], middle.command[axis, 0], last.command[axis, 0])
        if 0 < s < 1 and peak > tally.peak_thrust[axis, 0]:
            interpolate(setup, bus, work, step, s)
            act(setup, start, bus, work, path, time + s * step)
            command, delivered = abs(bus.command[axis, 0]), abs(work.delivered[axis, 0])
            tally.peak_thrust[axis, 0] = max(tally.peak_thrust[axis, 0], command)
            tally.peak_delivered[axis, 0] = max(tally.peak_delivered[axis, 0], delivered)


@inlined
def _record(bus: Any, work: Any, sample: Any, j: int) -> None:
    for row in range(6):
        sample.state[row], sample.measured[row] = work.trial[row, j], bus.measured[row, j]
        sample.reference[row] = bus.reference[row, j]
    for axis in range(3):
        sample.command[axis], sample.thrust[axis] = bus.command[axis, j], work.delivered[axis, j]
    for row in range(MEMORY):
        sample.memory[row], sample.store[row] = bus.memory[row, j], bus.store[row, j]
