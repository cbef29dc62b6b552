"""What a flight or a campaign showed: a verdict, warnings, and the record stored as JSON."""

from importlib import metadata
from typing import Any

import numpy as np

import rdvlib as rdv
from rdvlib.mission.flight import Mission
from rdvlib.tables import Table, as_text

FORMAT = 1
_PACKAGES = ("rdvlib", "numpy", "scipy", "numba", "cvxpy", "clarabel", "sgp4", "ccsds-ndm-py")
_LEVELS = (5, 50, 95, 100)
_QUANTITIES = {
    "peak_thrust_n": "peak_thrust",
    "delta_v_m_s": "delta_v",
    "cost": "cost",
    "settling_time_s": "settling_time",
    "settling_delta_v_m_s": "settling_delta_v",
    "closest_approach_m": "closest_approach",
    "closing_speed_m_s": "closing_speed",
}


def quantities(result: rdv.Run | rdv.Campaign) -> dict[str, Any]:
    """The figures that runs and campaigns share, under the names that files use."""
    return {key: getattr(result, name) for key, name in _QUANTITIES.items()}


def of_run(mission: Mission, run: rdv.Run) -> dict[str, Any]:
    """The summary of one run."""
    warnings = assumptions(mission)
    if run.limit_broken:
        handling = "It was clipped." if mission.scenario.simulation.clip else "It was not clipped."
        warnings.append(
            f"Thrust limit exceeded: the command reached ({as_text(run.peak_thrust)}) N, "
            f"against ({as_text(run.max_thrust)}) N. {handling}"
        )
    if run.diverged:
        verdict = f"Diverged after {run.time[-1]:,.0f} s"
    elif np.isfinite(run.settling_time):
        verdict = f"Arrived after {run.settling_time:,.0f} s"
    else:
        miss = np.abs(run.final_state - mission.reference.goal).reshape(2, 3).max(axis=1)
        verdict = (
            f"Not arrived: still {miss[0]:.3g} m and {miss[1]:.2g} m/s from the goal after "
            f"{mission.duration:,.0f} s"
        )
    verdict += (
        f", on {run.delta_v:.3g} m/s, {'exceeding' if run.limit_broken else 'within'} the "
        "thrust limits."
    )
    flags = {
        "settled": np.isfinite(run.settling_time),
        "limit_broken": run.limit_broken,
        "diverged": run.diverged,
    }
    results = {"final_state": run.final_state} | quantities(run) | flags
    return _record("run", mission, mission.scenario.simulation.seed, verdict, warnings, results)


def of_campaign(mission: Mission, study: rdv.Campaign, seed: int) -> dict[str, Any]:
    """The summary of a campaign."""
    warnings, events = assumptions(mission), ("limit_broken", "settled", "diverged")
    if study.limit_broken.any():
        warnings.append(f"Thrust limit exceeded in {study.rate('limit_broken')} runs.")
    if not any(np.any(value) for value in mission.scenario.dispersion.model_dump().values()):
        warnings.append(
            "The scenario has no [dispersion], so every run has the same start and craft."
        )
    groups = {"all": None, "covered": study.covered, "not_covered": ~study.covered}
    results = {
        "runs": len(study),
        "rates": {
            group: {e: study.rate(e, among)._asdict() for e in events}
            for group, among in groups.items()
        },
        "percentiles": {"levels": _LEVELS}
        | {k: study.percentiles(v, _LEVELS) for k, v in _QUANTITIES.items()},
    }
    verdict = (
        f"{study.settled.sum():,} of {len(study):,} runs arrived, "
        f"{study.limit_broken.sum():,} exceeded "
        f"a thrust limit, and {study.diverged.sum():,} diverged."
    )
    return _record("campaign", mission, seed, verdict, warnings, results)


def assumptions(mission: Mission) -> list[str]:
    """The ways in which a mission lies outside its method's assumptions."""
    scenario, orbit, warnings = mission.scenario, mission.orbit, list(mission.notes)
    options, certificate = scenario.controller, getattr(mission.controller, "certificate", None)
    most = 0.01 if getattr(options, "law", None) == "pd" else options.most_eccentricity
    if orbit.eccentricity > most:
        warnings.append(
            f"Too eccentric: {options.method} assumes an eccentricity below about "
            f"{most:g}, and this orbit's is {orbit.eccentricity:.3g}."
        )
    places = np.vstack([mission.state, mission.reference.state(mission.reference.grid())])
    farthest, reach = (
        np.linalg.norm(places[:, :3], axis=1).max(),
        0.005 * orbit.semi_major_axis * (1 - orbit.eccentricity),
    )
    if farthest > reach:
        warnings.append(
            f"Too far: the linear model is good to about {reach / 1e3:.0f} km, and this "
            f"mission reaches {farthest / 1e3:,.0f} km."
        )
    if (
        certificate
        and not getattr(options, "feed_forward", True)
        and (options.waypoints or np.any(options.hold_point_m))
    ):
        warnings.append(
            "Without feed_forward, the certificate does not apply to a hold point or waypoints."
        )
    if options.method == "sampled-data" and not certificate:
        warnings.append(
            "The sampled-data certificate does not cover waypoints, so this flight has none."
        )
    if certificate and scenario.disturbances.model_dump(exclude_defaults=True):
        warnings.append(
            f"The flight has disturbances. The certificate is only for {certificate.scope}."
        )
    if mission.reference.end_time > mission.duration:
        warnings.append("The flight ends before the last waypoint.")
    return warnings


def _record(
    kind: str,
    mission: Mission,
    seed: int,
    verdict: str,
    warnings: list[str],
    results: dict[str, Any],
) -> dict[str, Any]:
    controller = mission.controller
    certificate = getattr(controller, "certificate", None)
    proved = certificate and {
        "scope": certificate.scope,
        "thrust_bound_n": certificate.thrust_bound,
        "covers_start": certificate.covers(mission.state),
        "least_margin": min(certificate.solution.margins.values()),
    }
    head = {"format": FORMAT, "kind": kind, "verdict": verdict, "warnings": warnings}
    head |= {
        "method": mission.scenario.controller.method,
        "duration_s": mission.duration,
        "initial_state": mission.state,
    }
    tail = {
        "max_thrust_n": mission.chaser.max_thrust,
        "cost_bound": certificate and certificate.cost_bound,
        "certificate": proved,
        "gain": getattr(controller, "gain", None),
        "observer_gain": getattr(controller, "observer_gain", None),
        "seed": seed,
        "inertial_frame": mission.frame,
        "scenario": mission.scenario.model_dump(exclude_none=True),
        "versions": {name: metadata.version(name) for name in _PACKAGES},
    }
    return _plain(head | results | tail)


def _plain(value: Any) -> Any:
    """Only what strict JSON allows: no arrays, and null for infinity or NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def headline(summary: dict[str, Any]) -> Table:
    """The verdict and the warnings, then whose mission it is."""
    scenario = summary["scenario"]
    names = {
        "Mission": scenario.get("name"),
        "Target": scenario["target"].get("name"),
        "Chaser": scenario["chaser"].get("name"),
    }
    rows = [["Warning", text] for text in summary["warnings"]] + [
        [k, v] for k, v in names.items() if v
    ]
    return Table(["Verdict", summary["verdict"]], [*rows, ["Method", summary["method"]]])


def figures(summary: dict[str, Any]) -> Table:
    """The main numbers of one run."""
    labels = {
        "peak_thrust_n": "Peak commanded thrust x, y, z (N)",
        "max_thrust_n": "Thrust limits (N)",
        "delta_v_m_s": "Delta-v (m/s)",
        "closest_approach_m": "Closest approach (m)",
        "closing_speed_m_s": "Closing speed there (m/s)",
        "cost": "Cost flown",
        "cost_bound": "Certified cost bound",
    }
    return Table(["Flight", "Value"], [[label, summary[key]] for key, label in labels.items()])


def proof(mission: Mission) -> Table:
    """The certificate, or the fact that there is none."""
    if certificate := getattr(mission.controller, "certificate", None):
        return certificate.table()
    return Table(["Certificate"], [["None. Nothing but the flight vouches for the thrust limits."]])
