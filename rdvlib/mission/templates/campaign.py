# %% [markdown]
# # Campaign report

# %%
import numpy as np

import rdvlib as rdv
from rdvlib import plots
from rdvlib.mission import report, summary

# %% tags=["parameters"]
record = ""
runs = 1000
seed = 0

# %%
mission = report.restore(record)
study = report.campaign_of(mission, runs, seed)
result = summary.of_campaign(mission, study, seed)
summary.headline(result)

# %%
study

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
# ## Thrust, fuel, closest approach and closing speed
#
# A run that diverged counts as the worst.

# %%
study.spread()

# %%
usage = (study.peak_thrust / mission.chaser.max_thrust).max(axis=1)
fig, (top, bottom) = plots.figure(2, sharex=False)
share = np.linspace(0, 1, 401)
for ax, values, label in [
    (top, usage, "Peak thrust / limit"),
    (bottom, study.delta_v, "Delta-v (m/s)"),
]:
    ax.plot(
        np.quantile(np.where(study.diverged, np.inf, values), share, method="lower"), 100 * share
    )
    ax.set(xlabel=label, ylabel="Runs below (%)")
top.axvline(1, color="grey", linestyle="--", label="thrust limit")
plots.show(fig, "How thrust and fuel are distributed.", "Two cumulative distributions.")

# %% [markdown]
# ## The run with the most thrust

# %%
hardest = int(usage.argmax())
plots.show(
    plots.flight(study.replay(hardest)),
    f"Run {hardest}, replayed. Dashed lines are the thrust limits.",
    "Position and thrust on each axis against time.",
)

# %% [markdown]
# ## Made with

# %%
rdv.Table(["Seed", str(result["seed"])], result["versions"].items())
