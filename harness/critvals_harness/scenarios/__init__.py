"""Populations with a known truth, from which trials are drawn."""
