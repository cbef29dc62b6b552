# %% [markdown]
# # Rendezvous report

# %%
import numpy as np

import rdvlib as rdv
from rdvlib import plots
from rdvlib.mission import report, summary

# %% tags=["parameters"]
record = ""

# %%
mission = report.restore(record)
run = mission.fly()
result = summary.of_run(mission, run)
summary.headline(result)

# %% [markdown]
# ## Certificate

# %%
summary.proof(mission)

# %% [markdown]
# ## Gain
#
# In SI units and Hill axes: x radial, y along-track, z along the orbit normal.

# %%
mission.controller

# %% [markdown]
# ## The flight, on two-body motion

# %%
plots.show(
    plots.flight(run),
    "Position, and delivered thrust. Dashed lines are the thrust limits.",
    "Position and thrust on each axis against time.",
)
fig, ax = plots.figure(height=3.6)
plots.path(ax, run.state)
plots.show(fig, "The path in the orbit plane, from the dot. The star is the target.", "The path.")

# %% [markdown]
# ## Fuel, closest approach and closing speed

# %%
summary.figures(result)

# %%
fig, (top, bottom) = plots.figure(2)
top.plot(run.time, np.linalg.norm(run.state[:, :3], axis=1))
top.set(ylabel="Range (m)", yscale="symlog", ylim=0)
bottom.plot(run.time, np.linalg.norm(run.state[:, 3:], axis=1))
bottom.set(xlabel="Time (s)", ylabel="Relative speed (m/s)")
plots.show(fig, "Range and relative speed.", "Range and relative speed against time.")

# %% [markdown]
# ## Made with

# %%
rdv.Table(["Seed", str(result["seed"])], result["versions"].items())
