"""Fit a score on a training split, and give the band on the other rows."""
