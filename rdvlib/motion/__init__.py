"""Orbits, frames, the equations of relative motion and their solutions."""
