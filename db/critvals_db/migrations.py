"""Steps from each schema version to the next.

To change the schema, add the SQL that upgrades the last version to `STEPS`, update `schema.py`, and add a
small file of the new version to tests/fixtures. Steps run on a copy in memory, so the user's file is never
changed and may be read-only; the next build writes the current version.
"""

STEPS: list[tuple[str, ...]] = []  # STEPS[0] upgrades version 1 to 2, and so on


def current_version() -> int:
    return len(STEPS) + 1
