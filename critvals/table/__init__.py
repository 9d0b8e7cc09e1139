"""The table of critical values as a reader needs it: look-up and interpolation."""
