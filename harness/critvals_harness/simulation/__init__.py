"""Simulated trials: what to run, running it, and the counts."""
