"""The table of critical values: look-up, the batch build, and its checks."""
