"""One run, recorded in full."""

from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rdvlib import _checks as check
from rdvlib.motion.orbit import Orbit
from rdvlib.simulation.conditions import Box, Chaser, Dispersion, Disturbances
from rdvlib.simulation.law import Law, python_law
from rdvlib.simulation.plan import MOST_STEPS, Plan
from rdvlib.simulation.results import Run, record_run


def simulate(
    orbit: Orbit,
    chaser: Chaser,
    controller: Any,
    state: ArrayLike,
    duration: float,
    *,
    model: str = "two-body",
    clip: bool = False,
    disturbances: Disturbances | None = None,
    box: Box | None = None,
    samples: int = 1001,
    seed: int = 0,
    tolerance: float = 1e-10,
) -> Run:
    """Fly `controller` from a Hill `state` (m, m/s) for `duration` seconds.

    Args:
        controller: A design from `rdvlib.methods`; a function `(t, state) -> thrust`, in newtons
            on Hill axes; or None to coast. A function must keep no state of its own, since the
            integrator calls it out of order. It is called at least 10,000 times, evenly over the
            flight, so a pulse shorter than a 5,000th of the duration can be missed.
        model: "two-body", "tschauner-hempel", "first-order" or "clohessy-wiltshire".
        clip: Cut the thrust off at the chaser's limits. The peak is reported before clipping.
        box: The terminal box that defines the settling time; 1 m and 1 cm/s by default.
        samples: Evenly spaced output times. Peaks, fuel and cost do not depend on them.
        seed: Seeds the sensor noise and the sampling jitter.
        tolerance: Relative error allowed in each integration step.

    >>> orbit, chaser = rdv.Orbit(7e6, 0), rdv.Chaser(100, 10)
    >>> run = rdv.simulate(orbit, chaser, lambda t, x: [0, 1, 0], np.zeros(6), 50)
    >>> round(run.delta_v, 6)
    0.5
    """
    start, duration = check.shaped("state", state, 6), check.positive("duration", duration)
    if controller is None:
        source: Any = nullcontext(Law(_coast, np.zeros(0)))
    elif isinstance(getattr(controller, "law", None), Law):
        source = nullcontext(controller.law)
    elif callable(controller):
        source = python_law(controller, duration / 2500)
    else:
        raise ValueError("controller must be a design, a function (t, state) -> thrust, or None")
    with source as law:
        plan = Plan(
            orbit,
            chaser,
            law,
            start,
            duration,
            model,
            clip,
            disturbances or Disturbances(),
            Dispersion(),
            box or Box(),
            seed,
            tolerance,
            escape=100,
            lanes=1,
            most_steps=MOST_STEPS if isinstance(source, nullcontext) else 200_000,
        )
        return record_run(plan, 0, samples)


def _coast(bus: Any, parameters: Any) -> None:
    """Leave the command at zero."""
