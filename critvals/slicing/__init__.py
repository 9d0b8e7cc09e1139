"""The effect in each slice of the ranks, and in each run of neighbouring slices."""
