"""The target's a, e and perigee time from relative measurements alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from rdvlib import _checks as check
from rdvlib._checks import Array
from rdvlib.motion.equations import Frame, exact_frame, frame_acceleration, two_body_acceleration
from rdvlib.motion.orbit import MU_EARTH, RADIUS_EARTH, eccentric_anomaly
from rdvlib.tables import Table, Tabular


class Observations(NamedTuple):
    """What the chaser knows, at evenly spaced times (s).

    Attributes:
        measured: The measured Hill state.
        gradient: The adaptive estimate ŵ0 of μ/r³, 1/s².
        extended: The two observers' outputs, radial then along-track, m/s².
        lag: How late those outputs are, s.
        settling: How long the estimates take to forget their starting values, s.
    """

    time: Array
    measured: Array
    gradient: Array
    extended: Array
    lag: float
    settling: float


@dataclass(frozen=True, repr=False)
class Elements(Tabular):
    """An estimate of the target's orbit. An element that the data do not determine is None.

    Attributes:
        semi_major_axis: In metres.
        perigee_time: The passage nearest to the middle of the flight, s from its start.
        errors: Standard errors of e, a and t_p, from the scatter of the fit. They omit any bias.
        note: Why an element is missing.
    """

    eccentricity: float | None = None
    semi_major_axis: float | None = None
    perigee_time: float | None = None
    errors: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    note: str = ""

    def table(self) -> Table:
        names = ["Eccentricity", "Semi-major axis (km)", "Perigee time (s)"]
        values = [self.eccentricity, self.semi_major_axis, self.perigee_time]
        rows = [
            [name, self.note, None]
            if value is None
            else [name, value / unit, f"{error / unit:.1g}"]
            for name, value, error, unit in zip(
                names, values, self.errors, [1, 1e3, 1], strict=True
            )
        ]
        return Table(["Element", "Estimate", "Standard error"], rows, 5)


def _windows(seen: Observations, count: int, *columns: Array) -> list[Array]:
    """Time and `columns`, averaged over about `count` windows after the settling time."""
    usable = np.flatnonzero(seen.time >= seen.settling)[:-1]
    if len(usable) < 100:
        raise ValueError("observations must hold 100 samples or more after the settling time")
    width = max(1, len(usable) // count)
    groups = usable[: len(usable) // width * width].reshape(-1, width)
    return [column[groups].mean(axis=1) for column in (seen.time, *columns)]


def filter_rates(
    seen: Observations, process_noise: float = 1e-16, measurement_noise: float = 1e-10
) -> tuple[Array, Array]:
    """The extended Kalman filter (32) to (34), in the discrete form of the paper's Remark 2.

    Returns times and, for each, the four estimates (ŵ0, dθ/dt, d²θ/dt², (dθ/dt)²). The filter
    starts from zero, with an uncertainty that covers every Earth orbit.

    Args:
        process_noise: Spectral density of the white noise that drives d²θ/dt², 1/s⁵.
        measurement_noise: That of the observers' outputs, m²/s³. Their visible scatter is added.
    """
    time, state, gradient, outputs = _windows(
        seen, 1000, seen.measured, seen.gradient, seen.extended
    )
    step = time[1] - time[0]
    scatter = np.mean(np.diff(outputs, 2, axis=0) ** 2) / 6
    R = (check.positive("measurement_noise", measurement_noise) / step + scatter) * np.eye(2)
    Q = np.diag([0, check.positive("process_noise", process_noise) * step, 0])
    W, P, rates = np.zeros(3), np.diag([2e-3, 1e-6, 4e-6]) ** 2, []
    rate, change, square = np.eye(3)[:, :, None]
    columns = frame_acceleration((rate, square, change, 0), state.T[:3], state.T[3:])[:2]
    for Psi, measurement in zip(np.moveaxis(np.array(columns), -1, 0), outputs, strict=True):
        gain = np.linalg.solve(Psi @ P @ Psi.T + R, Psi @ P).T
        W, keep = W + gain @ (measurement - Psi @ W), np.eye(3) - gain @ Psi
        P = keep @ P @ keep.T + gain @ R @ gain.T
        rates.append(W)
        jacobian = np.eye(3) + step * np.array([[0, 1, 0], [0, 0, 0], [2 * W[1], 2 * W[0], 0]])
        W = W + step * np.array([W[1], 0, 2 * W[0] * W[1]])
        P = jacobian @ P @ jacobian.T + Q
    return time, np.column_stack([gradient, rates])


def fit_filtered(seen: Observations, mu: float = MU_EARTH, **noise: float) -> Elements:
    """The paper's chain: fit the orbit to the four curves from `filter_rates(seen, **noise)`.

    Each curve is divided by its own size; beyond that, every sample counts the same.
    """
    position = np.abs(seen.measured[:, :3])
    if position[:, 2].max() <= 0.02 * position.max():
        return Elements(note="not determined: with no out-of-plane offset, μ/r³ is not estimated")
    time, estimates = filter_rates(seen, **noise)
    rms = np.sqrt(np.mean(estimates**2, axis=0))
    # On a circular orbit the third curve is zero, so it takes the size of the fourth.
    size = np.maximum(rms[[0, 1, 3, 3]], 1e-30)

    def curves(frame: Frame, inverse_radius: Array, rows: Any) -> Array:
        rate, square, change, gradient = frame
        return np.stack([gradient, rate, change, square], axis=-1) / size

    return _fit(time, estimates / size, curves, mu)


def fit_direct(seen: Observations, mu: float = MU_EARTH) -> Elements:
    """The better estimator: fit two-body motion straight to the observers' outputs.

    Adding back what ŵ0 cancelled gives the whole unforced in-plane acceleration, so an error in
    ŵ0 drops out. Samples at short range carry little signal, and count for little by themselves.
    """
    on_time = np.column_stack(
        [np.interp(seen.time + seen.lag, seen.time, d) for d in seen.extended.T]
    )
    unforced = on_time + seen.gradient[:, None] * seen.measured[:, :2] * [2, -1]
    time, state, acceleration = _windows(seen, 400, seen.measured, unforced)
    size = max(np.sqrt(np.mean(acceleration**2)), 1e-30)

    def predicted(frame: Frame, inverse_radius: Array, rows: Any) -> Array:
        position, velocity = state[rows].T.reshape(2, 3, -1)
        return (
            np.stack(two_body_acceleration(frame, inverse_radius, position, velocity)[:2], -1)
            / size
        )

    return _fit(time, acceleration / size, predicted, mu)


def _fit(time: Array, data: Array, model: Callable[..., Array], mu: float) -> Elements:
    """Levenberg-Marquardt from the best points of a grid that spans all Earth orbits."""
    middle = (time[0] + time[-1]) / 2

    def misfit(latus: Any, e: float, mean: Any, rows: Any = slice(None)) -> Array:
        axis = latus / (1 - e**2)
        anomaly = eccentric_anomaly(mean + np.sqrt(mu / axis**3) * (time[rows] - middle), e)
        q = 1 / (axis * (1 - e * np.cos(anomaly)))
        frame = exact_frame(
            mu, np.sqrt(mu * latus), q, np.sqrt(mu * axis) * e * np.sin(anomaly) * q
        )
        return model(frame, q, rows) - data[rows]

    def unpack(v: Array) -> tuple[float, float, float]:
        # The unknowns are log p and the eccentricity vector, which stay regular at e = 0.
        latus = RADIUS_EARTH * np.exp(np.clip(v[0], -3, 8))
        return latus, 0.99 * np.tanh(np.hypot(v[1], v[2])), np.arctan2(v[2], v[1])

    sizes, phases = np.meshgrid(np.linspace(0.05, 2.6, 40), np.linspace(-np.pi, np.pi, 25)[1:])
    sizes, phases, coarse = (
        sizes.reshape(-1, 1),
        phases.reshape(-1, 1),
        slice(0, None, len(time) // 40),
    )
    fits = []
    for e in (0.1, 0.4, 0.65, 0.82):
        errors = misfit(RADIUS_EARTH * np.exp(sizes), e, phases, coarse)
        best, reach = np.argmin((errors**2).sum(axis=(1, 2))), np.arctanh(e / 0.99)
        start = np.concatenate(
            [sizes[best], reach * np.cos(phases[best]), reach * np.sin(phases[best])]
        )
        fits.append(
            least_squares(lambda v: misfit(*unpack(v)).ravel(), start, method="lm", max_nfev=200)
        )
    fit = min(fits, key=lambda result: result.cost)

    def elements(v: Array, near: float = 0) -> Array:
        latus, e, mean = unpack(v)
        axis, mean = latus / (1 - e**2), near + (mean - near + np.pi) % (2 * np.pi) - np.pi
        return np.array([e, axis, middle - mean * np.sqrt(axis**3 / mu)])

    values, phase = elements(fit.x), unpack(fit.x)[2]
    slopes = (
        np.array([elements(fit.x + 1e-8 * unit, phase) - values for unit in np.eye(3)]).T / 1e-8
    )
    # Neighbouring residuals are correlated, so the scatter is taken between twelve long stretches.
    scores = np.array([part.sum(axis=0) for part in np.array_split(fit.jac * fit.fun[:, None], 12)])
    errors = np.linalg.norm(slopes @ np.linalg.pinv(fit.jac.T @ fit.jac, 1e-15) @ scores.T, axis=1)
    unexplained = 2 * fit.cost / max((data**2).sum(), 1e-30)
    return _judge(values, errors, unexplained, np.linalg.cond(fit.jac))


def _judge(values: Array, errors: Array, unexplained: float, condition: float) -> Elements:
    """Withhold whatever the fit does not support."""
    (e, axis, perigee_time), spread = map(float, values), (errors[0], errors[1], errors[2])
    vague = errors[0] > 0.05 or errors[1] > 0.1 * axis or not condition < 1e6
    if unexplained > 0.3 or vague or axis * (1 - e) < 0.9 * RADIUS_EARTH:
        return Elements(note="not determined: the range or the arc is too small for the noise")
    if e < max(5 * errors[0], 1e-3):
        return Elements(e, axis, None, spread, "not determined: the orbit may be circular")
    return Elements(e, axis, perigee_time, spread)
