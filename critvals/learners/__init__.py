"""Learn a score on some rows of a trial, and give its band on the others."""
