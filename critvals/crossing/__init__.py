"""Crossing probabilities from two independent engines, and the search for constants."""
