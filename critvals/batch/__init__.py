"""The operator's side of the table: grid, build, checks and publishing."""
