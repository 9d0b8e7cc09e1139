"""The harness's results as pages."""
