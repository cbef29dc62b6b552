"""The compiled integrator. It flies a block of runs side by side, one in each vector lane."""
