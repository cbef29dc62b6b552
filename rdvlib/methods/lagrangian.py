"""Relative motion as a robot equation, H q'' + C q' + g = u, and the laws that follow from it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PPoly

from rdvlib import _checks as check
from rdvlib._checks import Array
from rdvlib._compile import inlined
from rdvlib.lmi import InfeasibleError
from rdvlib.methods.feedback import holding_acceleration
from rdvlib.motion.equations import Vector
from rdvlib.motion.orbit import Orbit
from rdvlib.simulation.conditions import Chaser
from rdvlib.simulation.kernel.layout import lanes, put, vector
from rdvlib.simulation.kernel.loop import frame_in
from rdvlib.simulation.law import STABLE_STEP, Law
from rdvlib.simulation.reference import Reference, as_reference
from rdvlib.tables import Table, Tabular

__all__ = ["LagrangianControl", "design", "swing_and_dock"]

_MASS, _KP, _KD, _GUARD, _ADAPTATION = 0, 1, 4, 7, 8


@inlined
def _spring_and_damper(bus: Any, p: Any, j: int, i: int) -> float:
    error = bus.measured[i, j] - bus.reference[i, j]
    return -p[_KP + i] * error - p[_KD + i] * (bus.measured[i + 3, j] - bus.reference[i + 3, j])


@inlined
def _wanted(bus: Any, p: Any, j: int) -> Vector:
    """The acceleration that gives the error its chosen dynamics."""
    return (
        bus.reference[6, j] + _spring_and_damper(bus, p, j, 0),
        bus.reference[7, j] + _spring_and_damper(bus, p, j, 1),
        bus.reference[8, j] + _spring_and_damper(bus, p, j, 2),
    )


@inlined
def _robot_equation(bus: Any, j: int, velocity: Vector, wanted: Vector, mass: float) -> Vector:
    """m (H wanted + C velocity + g), at the measured position."""
    u = holding_acceleration(frame_in(bus.frame, j), vector(bus.measured, 0, j), velocity, wanted)
    return mass * u[0], mass * u[1], mass * u[2]


def _pd(bus: Any, p: Any) -> None:
    """Law (12)."""
    for j in lanes(bus):
        for i in range(3):
            bus.command[i, j] = p[_MASS] * _spring_and_damper(bus, p, j, i)


def _regulation(bus: Any, p: Any) -> None:
    """Law (16): cancel g, and leave the Coriolis term alone."""
    for j in lanes(bus):
        thrust = _robot_equation(bus, j, (0.0, 0.0, 0.0), _wanted(bus, p, j), p[_MASS])
        put(bus.command, 0, j, thrust)


def _computed_torque(bus: Any, p: Any) -> None:
    """Law (19)."""
    for j in lanes(bus):
        thrust = _robot_equation(bus, j, vector(bus.measured, 3, j), _wanted(bus, p, j), p[_MASS])
        put(bus.command, 0, j, thrust)


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _line_of_sight(
    position: Vector, velocity: Vector
) -> tuple[Vector, Vector, Any, Vector, Vector]:
    """(r, ψ, θ) of (A1), their rates, their unit vectors and scale factors, and the
    acceleration along those vectors when all three rates are constant."""
    x, y, z = position
    flat, r = math.hypot(x, y), math.sqrt(_dot(position, position))
    cos, sin = flat / r, -z / r
    axes = (
        (x / r, y / r, z / r),
        (-sin * x / flat, -sin * y / flat, -cos),
        (y / flat, -x / flat, 0.0),
    )
    dr, dpsi, dtheta = (
        _dot(axes[0], velocity),
        _dot(axes[1], velocity) / r,
        _dot(axes[2], velocity) / flat,
    )
    turning = (
        -r * dpsi**2 - flat * cos * dtheta**2,
        2 * dr * dpsi + flat * sin * dtheta**2,
        2 * dtheta * (dr * cos - r * sin * dpsi),
    )
    angles = r, math.atan2(-z, flat), math.atan2(x, y)
    return angles, (dr, dpsi, dtheta), axes, (1.0, r, flat), turning


def _spherical(bus: Any, p: Any) -> None:
    """Computed torque on range and two angles. Near the polar axis it gives way to (19)."""
    for j in lanes(bus):
        here, goal = vector(bus.measured, 0, j), vector(bus.reference, 0, j)
        velocity, wanted = vector(bus.measured, 3, j), _wanted(bus, p, j)
        # Both singularities, r = 0 and cos ψ = 0, lie on the axis x = y = 0.
        clearance = min(math.hypot(here[0], here[1]), math.hypot(goal[0], goal[1]))
        s = min(clearance / p[_GUARD] - 1, 1.0)
        if s > 0:
            q, rate, axes, scale, turning = _line_of_sight(here, velocity)
            qd, rate_d, axes_d, scale_d, turning_d = _line_of_sight(
                goal, vector(bus.reference, 3, j)
            )
            share = s * s * (3 - 2 * s)
            x, y, z = (1 - share) * wanted[0], (1 - share) * wanted[1], (1 - share) * wanted[2]
            for i in range(3):
                error = q[i] - qd[i]
                if i == 2:
                    error = (error + math.pi) % (2 * math.pi) - math.pi
                planned = (_dot(axes_d[i], vector(bus.reference, 6, j)) - turning_d[i]) / scale_d[i]
                second = planned - p[_KP + i] * error - p[_KD + i] * (rate[i] - rate_d[i])
                along = share * (scale[i] * second + turning[i])
                x, y, z = x + along * axes[i][0], y + along * axes[i][1], z + along * axes[i][2]
            wanted = x, y, z
        put(bus.command, 0, j, _robot_equation(bus, j, velocity, wanted, p[_MASS]))


@inlined
def _sliding(bus: Any, p: Any, j: int, i: int) -> tuple[float, float, float]:
    """s = e' + λe, the velocity that would make s zero, and the rate of that velocity."""
    slope = p[_KP + i] / p[_KD + i]
    error_rate = bus.measured[i + 3, j] - bus.reference[i + 3, j]
    s = error_rate + slope * (bus.measured[i, j] - bus.reference[i, j])
    return s, bus.measured[i + 3, j] - s, bus.reference[i + 6, j] - slope * error_rate


def _adaptive(bus: Any, p: Any) -> None:
    """u = m̂ W - m0 K_d s, with dm̂/dt = -m0 γ W·s. The memory is m̂/m0 - 1."""
    for j in lanes(bus):
        x, y, z = _sliding(bus, p, j, 0), _sliding(bus, p, j, 1), _sliding(bus, p, j, 2)
        s, W = (
            (x[0], y[0], z[0]),
            _robot_equation(bus, j, (x[1], y[1], z[1]), (x[2], y[2], z[2]), 1.0),
        )
        for i in range(3):
            bus.command[i, j] = p[_MASS] * ((1 + bus.memory[0, j]) * W[i] - p[_KD + i] * s[i])
        bus.memory_rate[0, j] = -p[_ADAPTATION] * _dot(W, s)


_LAWS = {
    "pd": _pd,
    "regulation": _regulation,
    "computed-torque": _computed_torque,
    "spherical": _spherical,
    "adaptive": _adaptive,
}


@dataclass(frozen=True, eq=False, repr=False)
class LagrangianControl(Tabular):
    """One of the five laws. `design` describes the fields.

    For the adaptive law, a run's estimate of the mass is `mass * (1 + run.memory[:, 0])`.
    """

    kind: str
    mass: float
    reference: Reference
    stiffness: Any
    damping: Any
    guard: float = 1.0
    adaptation: float = 0.0

    def __post_init__(self) -> None:
        check.choice("kind", self.kind, _LAWS)
        check.positive("mass", self.mass)
        check.positive("guard", self.guard)
        object.__setattr__(self, "reference", as_reference(self.reference))
        for name, zero in [("stiffness", True), ("damping", False)]:
            object.__setattr__(
                self, name, check.per_axis(name, getattr(self, name), zero_allowed=zero)
            )

    @property
    def law(self) -> Law:
        """The law as the simulator runs it."""
        return Law(
            _LAWS[self.kind],
            np.array([self.mass, *self.stiffness, *self.damping, self.guard, self.adaptation]),
            self.reference,
            memory_scale=(1.0,) * (self.kind == "adaptive"),
            knows_orbit=self.kind != "pd",
            max_step=STABLE_STEP / self.damping.max(),
        )

    def table(self) -> Table:
        rows = [("Stiffness K_p (1/s²)", self.stiffness), ("Damping K_d (1/s)", self.damping)]
        return Table(["Gain", "Value"], [("Law", self.kind), *rows])


def design(
    orbit: Orbit,
    chaser: Chaser,
    initial_error: ArrayLike,
    *,
    kind: str | None = None,
    reference: Any = None,
    stiffness: Any = None,
    damping: Any = None,
    guard: float = 1.0,
    adaptation: float | None = None,
) -> LagrangianControl:
    """One of the note's laws, or of its two extensions. None of them enforces the thrust limits.

    Args:
        initial_error: The Hill state minus the reference at t = 0. It only sets the default gains.
        kind: "pd" (12), "regulation" (16), "computed-torque" (19), "spherical" or "adaptive". By
            default, regulation for a hold point and computed torque for a moving `reference`.
        stiffness: K_p, 1/s², for all axes or for each (for "spherical": r, ψ, θ). By default the
            loop is critically damped, and the first command takes half of the thrust.
        damping: K_d, 1/s.
        guard: Within twice this distance (m) of the orbit normal through the target, the
            spherical law blends into the Cartesian one.
        adaptation: γ, s²/m²; by default it scales with the size of the manoeuvre.

    Raises:
        InfeasibleError: The PD law's stiffness is at or below 3ω² radially, or zero along-track.

    >>> design(rdv.Orbit(7e6, 0), rdv.Chaser(100, 10), [100, 0, 0, 0, 0, 0]).stiffness.round(6)
    array([0.0005, 0.0005, 0.0005])
    """
    path, n = as_reference(reference), orbit.mean_motion
    errors = np.abs(np.atleast_2d(check.states("initial_error", initial_error))).max(axis=0)
    kind = ("computed-torque" if path.end_time else "regulation") if kind is None else kind
    if stiffness is None:
        # The largest ω with ω² p + 2 ω v within half the acceleration on every axis.
        p, v, push = np.maximum(errors[:3], 1e-3), errors[3:], chaser.max_thrust / chaser.mass / 2
        rate = min(float((push / (v + np.sqrt(v**2 + p * push))).min()), 0.1)
        stiffness = max(rate, 2 * n if kind == "pd" else 0) ** 2
    kp = check.per_axis("stiffness", stiffness, zero_allowed=kind == "pd")
    kd = check.per_axis("damping", 2 * np.sqrt(kp.max()) if damping is None else damping)
    if kind == "pd" and (kp[0] <= 3 * n**2 or kp[1] == 0):
        raise InfeasibleError(
            f"No certificate found: the PD law needs a radial stiffness above 3ω² = {3 * n**2:.3g} "
            f"1/s² and a positive along-track one, got {kp.tolist()}. Raise stiffness."
        )
    if adaptation is None:
        speeds = np.abs(path.state(path.grid())[:, 3:]).max()
        adaptation = 10 / max(speeds, errors[3:].max(), (kp / kd * errors[:3]).max(), 1e-3) ** 2
    gamma = check.positive("adaptation", adaptation)
    return LagrangianControl(kind, chaser.mass, path, kp, kd, guard, gamma)


def swing_and_dock(
    position: ArrayLike, swing_time: float, approach_time: float, *, smooth: bool = False
) -> Reference:
    """The note's Case 3: swing at constant range to the +V-bar, then close along it to the target.

    The two angles, and then the range, change at constant rates. With `smooth`, each leg starts
    and ends at rest instead. `position` is in Hill axes, m; the times are in seconds.
    """
    x, y, z = start = check.shaped("position", position, 3)
    swing, approach = (
        check.positive("swing_time", swing_time),
        check.positive("approach_time", approach_time),
    )
    distance, s = np.linalg.norm(start), np.linspace(0, 1, 41)
    left = 1 - (s * s * (3 - 2 * s) if smooth else s)
    psi, theta = left * np.arctan2(-z, np.hypot(x, y)), left * np.arctan2(x, y)
    arc = distance * np.column_stack(
        [np.cos(psi) * np.sin(theta), np.cos(psi) * np.cos(theta), -np.sin(psi)]
    )
    spline = CubicSpline(swing * s, arc, bc_type="clamped" if smooth else "not-a-knot")
    closing: Array = np.array([2, -3, 0, 1] if smooth else [0, 0, -1, 1]) / approach ** np.arange(
        3, -1, -1
    )
    last = closing[:, None, None] * [0, distance, 0]
    return Reference(PPoly(np.hstack([spline.c, last]), [*spline.x, swing + approach]))
