# %% [markdown]
r"""
# Head to head

Each paper flies its own mission, so none of them tells you which method to choose. Here they all
fly the same three, on two-body motion, against two classical baselines and against the least fuel
that physics allows.
"""

# %% tags=["hide-input"]
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

import rdvlib as rdv
from rdvlib import plots
from rdvlib.methods import (
    lagrangian,
    lqr,
    observer_based,
    open_loop,
    robust_tracking,
    sampled_data,
    unknown_orbit,
)
from rdvlib.notebook import answer, glue

# %% tags=["parameters"]
mass = 200  # kg
runs = 128  # in each campaign

# %% [markdown]
r"""
## The rules

Each mission fixes a start, a deadline, and a terminal box in position and velocity. A method has
**arrived** when it enters the box for good, which we check until one and a half times the deadline.
Its fuel is the delta-v spent until then. The missions are those of the robust tracking, sampled-data
and unknown-orbit papers, all with a 200 kg chaser. The deadlines and boxes are ours.
"""


# %% tags=["hide-input"]
@dataclass
class Mission:
    orbit: rdv.Orbit
    chaser: rdv.Chaser
    start: list
    goal: list
    deadline: float
    box: rdv.Box


low, oval = (
    rdv.Orbit(7082.253e3, 0.05),
    rdv.Orbit(22926e3, 0.7, true_anomaly=np.radians(-100)),
)
circle = rdv.Orbit((rdv.MU_EARTH / 1.117e-3**2) ** (1 / 3), 0)
missions = {
    "5 km approach": Mission(
        low,
        rdv.Chaser(mass, [50, 50, 20]),
        [3000, -4000, 20, -3, 4, -0.02],
        [0, 0, 0],
        5000,
        rdv.Box(1, 0.01),
    ),
    "Hold point": Mission(
        circle,
        rdv.Chaser(mass, 100),
        [50, 0, -30, 0, 0, 0],
        [0, -20, 0],
        600,
        rdv.Box(0.2, 0.005),
    ),
    "e = 0.7": Mission(
        oval,
        rdv.Chaser(mass, 10),
        [1000, -1000, -500, 0, 0, 0],
        [0, 0, 0],
        10_000,
        rdv.Box(1, 0.01),
    ),
}

# %% tags=["hide-input"]
rdv.Table(
    ["Mission", "Start (m)", "Thrust limit (N)", "Deadline (s)", "Box (m, m/s)"],
    [
        [name, m.start[:3], m.chaser.max_thrust, m.deadline, m.box.half_widths[[0, 3]]]
        for name, m in missions.items()
    ],
)

# %% [markdown]
r"""
**The tuning.** Every method gets one knob and eight settings of it, and keeps the setting that arrives
in time on the least fuel, without breaking a thrust limit.

- For the feedback laws the knob is the loop's natural rate $\omega$, from 8 to 80 divided by the
  deadline. The LMI designs and the linear quadratic regulator (LQR) get it through the weights
  $Q = I$ and $R = I/m^2\omega^4$. The Lagrangian law (16) is critically damped at that rate.
- For the two methods that follow a plan, the knob is its length, from half the deadline to all of it.
- LQR is clipped at the limits, as it would be in practice. The two-impulse transfer uses real burns,
  as short as the limits allow, and no feedback.
"""

# %% tags=["hide-input"]
SETTINGS = np.linspace(0, 1, 8)


def build(method, m, setting):
    rate, length = 8 * 10**setting / m.deadline, (1 - setting / 2) * m.deadline
    problem = m.orbit, m.chaser, m.start - np.append(m.goal, [0, 0, 0])
    weights = {"reference": m.goal, "thrust_weight": 1 / (mass * rate**2) ** 2}
    return {
        "Robust tracking": lambda: robust_tracking.design(*problem, **weights),
        "Observer-based": lambda: observer_based.design(*problem, **weights),
        "Sampled-data": lambda: sampled_data.design(*problem, **weights),
        "Unknown orbit": lambda: unknown_orbit.design(
            m.chaser, m.start, length, reference=m.goal
        ),
        "Lagrangian": lambda: lagrangian.design(
            *problem, reference=m.goal, stiffness=rate**2
        ),
        "Clipped LQR": lambda: lqr.design(*problem, **weights),
        "Two impulses": lambda: open_loop.two_burns(
            m.orbit, m.chaser, m.start, length, hold_point=m.goal
        ),
    }[method]()


def rules(method, m):
    return {"box": m.box, "clip": method == "Clipped LQR"}


def tune(method, m):
    """Every setting that arrives within the limits, and the cheapest that is in time."""
    arrivals = []
    for setting in SETTINGS:
        try:
            law = build(method, m, setting)
        except rdv.InfeasibleError:
            continue
        run = rdv.simulate(
            m.orbit,
            m.chaser,
            law,
            m.start,
            1.5 * m.deadline,
            tolerance=1e-8,
            **rules(method, m),
        )
        if np.isfinite(run.settling_time) and (
            rules(method, m)["clip"] or not run.limit_broken
        ):
            arrivals.append((law, run))
    in_time = [pair for pair in arrivals if pair[1].settling_time <= m.deadline]
    return arrivals, min(in_time, key=lambda pair: pair[1].settling_delta_v, default=None)


METHODS = [
    "Robust tracking",
    "Observer-based",
    "Sampled-data",
    "Unknown orbit",
    "Lagrangian",
    "Clipped LQR",
    "Two impulses",
]
entries = [(name, method) for name in missions for method in METHODS]
results = {
    (name, method): tune(method, missions[name])
    for name, method in tqdm(entries, leave=False)
}

# %% [markdown]
r"""
**The yardstick.** Cut the flight into 200 steps of constant thrust $\mathbf u_k$. On the linear model
the final state is linear in them, so the least fuel is a convex program:

$$
\min \sum_k \frac{\Delta t}{m}\,|\mathbf u_k|_1 \quad\text{with}\quad
\Phi\,\mathbf x_0 + \sum_k\Gamma_k\mathbf u_k \in \text{box}, \quad |u_{k,i}| \le u_i.
$$

Here $\Phi$ is the transition matrix, and $\Gamma_k$ is the effect of step $k$ on the final state. We
correct its aim until it arrives on two-body motion, and solve it afresh for each method's own arrival
time.
"""


# %%
def least_fuel(m, arrival):
    plan = open_loop.minimum_fuel(
        m.orbit, m.chaser, m.start, arrival, hold_point=m.goal, box=m.box
    )
    return np.abs(plan.thrust).sum() * plan.step / mass


winners = {key: best for key, (_, best) in results.items() if best}
multiples = {
    key: run.settling_delta_v / least_fuel(missions[key[0]], run.settling_time)
    for key, (_, run) in winners.items()
}


# %% [markdown]
r"""
## Fuel
"""


# %% tags=["hide-input", "nbval-check-output"]
def proof(name, method):
    if method not in METHODS[:3]:
        return "none offered"
    reach = 0 if method == "Sampled-data" else 0.1
    return (
        "certified" if missions[name].orbit.eccentricity <= reach else "outside its model"
    )


rows = []
for key in entries:
    run = winners[key][1] if key in winners else None
    figures = (
        [
            f"{run.settling_time / missions[key[0]].deadline:.1f}",
            run.settling_delta_v,
            f"{multiples[key]:.1f}×",
            proof(*key),
        ]
        if run
        else [None, None, None, "no setting arrives in time"]
    )
    rows.append([key[0] if key[1] == METHODS[0] else "", key[1], *figures])
rdv.Table(
    [
        "Mission",
        "Method",
        "Arrival / deadline",
        "Fuel (m/s)",
        "Over the least",
        "Thrust guarantee",
    ],
    rows,
    digits=2,
)

# %% tags=["hide-input"]
MARKERS = dict(zip(METHODS, "osD^vP*", strict=True))
fig, axes = plots.figure(3, sharex=False, height=7.5)
for ax, (name, m) in zip(axes, missions.items(), strict=True):
    for method in METHODS:
        points = np.array(
            [
                [run.settling_time, run.settling_delta_v]
                for _, run in results[name, method][0]
            ]
        ).reshape(-1, 2)
        ax.plot(
            *points.T, marker=MARKERS[method], markersize=5, linewidth=0.7, label=method
        )
    times = np.linspace(0.2, 1.5, 9) * m.deadline
    ax.fill_between(
        times, [least_fuel(m, t) for t in times], color="#dddddd", label="impossible"
    )
    ax.axvline(m.deadline, color="grey", linestyle=":", label="deadline")
    ax.set(xlabel="Arrival time (s)", ylabel="Fuel (m/s)", ylim=0, title=name)
plots.show(
    fig,
    "Fuel against arrival time, for every setting that arrives within the limits. No method can enter the grey region.",
    "On all three missions the two-impulse transfer lies close to the minimum, and the feedback laws lie well above it.",
)

fig, ax = plots.figure(height=3.4)
colours = ["#999999", "#CC79A7", "#222222"]
for shift, name, colour in zip([-0.27, 0, 0.27], missions, colours, strict=True):
    ax.barh(
        np.arange(len(METHODS)) + shift,
        [multiples.get((name, method), np.nan) for method in METHODS],
        0.26,
        color=colour,
        label=name,
    )
ax.axvline(1, color="k", linestyle=":")
ax.set(
    yticks=range(len(METHODS)),
    yticklabels=METHODS,
    xlabel="Fuel, as a multiple of the least possible",
)
ax.invert_yaxis()
ax.grid(axis="y", visible=False)
plots.show(
    fig,
    "What feedback costs. Each method at its best, on three missions, against the least fuel for the same arrival time.",
    "Horizontal bars. Two impulses use little more than the minimum; the feedback methods use up to several times as much.",
)

fig, ax = plots.figure(height=4.4)
for method, style in zip(METHODS, ["-", "--", "-", "-", "-", ":", "-"], strict=True):
    if (key := ("5 km approach", method)) in winners:
        label = f"{method} {multiples[key]:.1f}×"
        plots.path(ax, winners[key][1].state, label=label, linestyle=style, linewidth=1.8)
plots.show(
    fig,
    "Seven ways home from 5 km, each at its most frugal, with its fuel as a multiple of the least possible. The Earth is below, and the star is the target.",
    "Seven curved paths in the orbit plane lead from one start to the target.",
    name="figure",
)
feedback = [value for (_, method), value in multiples.items() if method != "Two impulses"]
glue(
    least=min(feedback),
    most=max(feedback),
    impulses=max(v for (_, method), v in multiples.items() if method == "Two impulses"),
    digits=2,
)

# %% [markdown]
r"""
The feedback laws spend {{ least }} to {{ most }} times the minimum, and two impulses at most
{{ impulses }} times. The cheapest way to travel is to push once, coast, and brake once. A linear
feedback law is always pushing, and it minimises squared thrust, which is not fuel.

"Outside its model" means that the LMI was solved, but for a model that does not describe this orbit.
Such a design may fly well, as these do, but nothing has been proved about it.

## Dispersion

What that fuel buys is arrival. Take each method's best design for the 5 km approach, and scatter the
start by 100 m and 0.1 m/s, and the mass and each thruster's gain by 3%.
"""

# %% tags=["hide-input"]
name, approach = next(iter(missions.items()))
designs = {
    method: winners[name, method][0] for method in METHODS if (name, method) in winners
}


def study(method, dispersion, orbit=approach.orbit, **conditions):
    flight = (
        orbit,
        approach.chaser,
        designs[method],
        approach.start,
        1.5 * approach.deadline,
    )
    return rdv.campaign(
        *flight,
        runs,
        dispersion=dispersion,
        tolerance=1e-4,
        **rules(method, approach),
        **conditions,
    )


studies = {
    method: study(method, rdv.Dispersion(100, 0.1, mass=0.03, thruster_gain=0.03))
    for method in designs
}

# %% tags=["hide-input"]
fig, axes = plots.figure(4, 2, height=6.4, sharex=True, sharey=True)
for ax, (method, flown) in zip(axes.flat, studies.items(), strict=False):
    replays = [flown.replay(index, samples=200) for index in range(min(runs, 30))]
    ranges = np.maximum([np.linalg.norm(run.state[:, :3], axis=1) for run in replays], 1e-3)
    ax.fill_between(
        replays[0].time,
        ranges.min(axis=0),
        ranges.max(axis=0),
        color="#CC79A7",
        label="envelope of 30 runs",
    )
    ax.semilogy(replays[0].time, np.median(ranges, axis=0), linewidth=0.8, label="median")
    ax.axhline(approach.box.position[0], color="grey", linestyle=":", label="box")
    ax.set(xlabel="Time (s)", ylabel="Range (m)", ylim=(1e-2, 2e4))
    ax.set_title(method, size=10)
axes.flat[-1].axis("off")
plots.show(
    fig,
    "Range against time. Every feedback law funnels the scatter into the box. Two impulses, with no correction, miss by kilometres.",
    "Six narrow bands fall through the one-metre line. The two-impulse band stays above several hundred metres.",
)
rdv.Table(
    ["Method", "In the box at the end", "Limit broken", "Fuel: 5, 50, 95% (m/s)"],
    [
        [
            method,
            str(s.rate("settled")),
            str(s.rate("limit_broken")),
            s.percentiles("delta_v"),
        ]
        for method, s in studies.items()
    ],
    digits=3,
)

# %% [markdown]
r"""
## Where they break

Keep those designs, and make the world worse in one way at a time. The target starts anywhere on its
orbit. A run **fails** if it ends outside the box, or if it breaks a thrust limit (which clipped LQR
cannot). The eccentric orbits keep the same perigee. Velocity noise is a hundredth of the position
noise, per second.
"""

# %% tags=["hide-input"]
perigee, anywhere = (
    approach.orbit.semi_major_axis * (1 - approach.orbit.eccentricity),
    rdv.Dispersion(100, 0.1, phase=np.pi),
)
stresses = {
    "Eccentricity": (
        [0.05, 0.2, 0.4, 0.6, 0.8],
        lambda e: {"orbit": rdv.Orbit(perigee / (1 - e), e)},
    ),
    "Position noise (m)": (
        [0.1, 0.3, 1, 3, 10],
        lambda s: {
            "disturbances": rdv.Disturbances(position_noise=s, velocity_noise=s / 100)
        },
    ),
    "Delivered / commanded thrust": (
        [0.2, 0.35, 0.5, 0.7, 1, 1.5],
        lambda g: {"disturbances": rdv.Disturbances(thruster_gain=g)},
    ),
}


def failures(method, **conditions):
    flown = study(method, anywhere, **conditions)
    return 100 * np.mean(~flown.settled | (flown.limit_broken & (method != "Clipped LQR")))


closed_loop = [method for method in designs if method != "Two impulses"]
rates = {
    label: [
        [failures(method, **world(level)) for level in levels] for method in closed_loop
    ]
    for label, (levels, world) in tqdm(stresses.items(), leave=False)
}

# %% tags=["hide-input"]
fig, axes = plots.figure(3, sharex=False, height=7)
for ax, (label, (levels, _)) in zip(axes, stresses.items(), strict=True):
    ax.imshow(rates[label], cmap="Oranges", vmin=0, vmax=160, aspect="auto")
    for (row, column), rate in np.ndenumerate(rates[label]):
        ax.text(column, row, f"{rate:.0f}", ha="center", va="center")
    ax.set(
        xticks=range(len(levels)),
        xticklabels=levels,
        yticks=range(len(closed_loop)),
        yticklabels=closed_loop,
        xlabel=label,
    )
    ax.grid(False)
plots.show(
    fig,
    f"Runs that fail, in percent, out of {runs} for each cell.",
    "Three shaded tables of failure rate by method, against eccentricity, noise and thruster gain.",
)

# %% [markdown]
r"""
Each method fails in its own way. The observer-based law carries a circular-orbit model in its
observer, so it suffers first from eccentricity; but it filters its measurements, and stands noise
best. The unknown-orbit law is its opposite: its fast observers shrug off weak thrusters, and drown in
noise. Weak thrusters slow every fixed gain down, until it misses the box. Plain state feedback flies
far beyond the eccentricity for which anything was proved.

## Which to choose

| If what matters most is | Start with | And watch |
|---|---|---|
| Fuel | A planned transfer, with feedback only to track it | It needs a good model |
| A proof that the thrust limit holds | [Robust tracking](robust_tracking.ipynb) | Nearly circular orbits, and covered starts only |
| Flying without a velocity sensor | [Observer-based](observer_based.ipynb) | The first estimate, and noise |
| A slow computer, or thrusters you distrust | [Sampled-data](sampled_data.ipynb) | Proved for circular orbits only |
| An orbit that you do not know | [Unknown orbit](unknown_orbit.ipynb) | Noise; and no thrust bound |
| Any eccentricity, with no solver | [Lagrangian](lagrangian.ipynb) | No thrust bound |

If you need no proof, clipped LQR flies much like the LMI designs, for a fraction of the effort.

## Exercises

**1.** Combine the two ends of the table. Track the minimum-fuel path with feedback, and fly the
dispersed approach. What does it cost?
"""

# %% tags=["solution"]
from scipy.interpolate import CubicHermiteSpline  # noqa: E402

plan = open_loop.minimum_fuel(
    approach.orbit,
    rdv.Chaser(mass, 0.7 * approach.chaser.max_thrust),
    approach.start,
    approach.deadline,
    box=rdv.Box(1e-3, 1e-5),
)
planned = rdv.simulate(
    approach.orbit, approach.chaser, plan, approach.start, approach.deadline, samples=201
)
route = rdv.Reference(
    CubicHermiteSpline(planned.time, planned.state[:, :3], planned.state[:, 3:])
)
designs["Plan and track"] = lagrangian.design(
    approach.orbit, approach.chaser, np.zeros(6), reference=route, stiffness=1e-5
)
tracked = study("Plan and track", rdv.Dispersion(100, 0.1, mass=0.03, thruster_gain=0.03))
answer(
    f"{tracked.settled.sum()} of {runs} runs arrive, on a median of {np.median(tracked.delta_v):.1f} m/s, against "
    f"{np.median(studies['Robust tracking'].delta_v):.1f} m/s for robust tracking alone. The plan used 70% of the thrust, to leave room for feedback."
)

# %% [markdown]
r"""
**2.** How much fuel does patience save? Compute the minimum for the 5 km approach over one, two and
four thousand seconds, and over two orbits.
"""

# %% tags=["solution"]
times = [1000, 2000, 4000, round(2 * low.period)]
rdv.Table(
    ["Time (s)", "Least fuel (m/s)"], [[t, least_fuel(approach, t)] for t in times], 3
)

# %% [markdown]
r"""
**3.** Add the Earth's oblateness, $J_2$, and a steady 10 µm/s² of drag. Which methods end closest?
"""

# %% tags=["solution"]
tilted, real = (
    rdv.Orbit(low.semi_major_axis, low.eccentricity, inclination=0.9),
    rdv.Disturbances(j2=True, acceleration=[0, -1e-5, 0]),
)
ends = {
    method: rdv.simulate(
        tilted,
        approach.chaser,
        designs[method],
        approach.start,
        3 * approach.deadline,
        disturbances=real,
    ).final_state
    for method in closed_loop
}
rdv.Table(
    ["Method", "Final range (m)"],
    [[method, round(np.linalg.norm(end[:3]), 3)] for method, end in ends.items()],
    digits=2,
)
