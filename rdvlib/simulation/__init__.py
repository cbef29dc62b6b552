"""Flying a control law: one run or a campaign, on one compiled integrator."""
