"""Which seeds' paths a table holds. A row lists its latest few, and the table lists them all, once."""

from pathlib import Path

from critvals_db.reader import read_pooled_seeds
from critvals_db.records import Contents, Row

LISTED = 4
EARLIER = "..."


def seeds_of(path: Path, contents: Contents) -> frozenset[int]:
    """`contents` were read from `path`. In a file of an earlier release, each row lists all of its own."""
    listed = {seed for text in {row.mc_seeds for row in contents.rows} for seed in text.split()}
    return frozenset(read_pooled_seeds(path) | set(map(int, listed - {EARLIER})))


def shortened(row: Row) -> Row:
    seeds = row.mc_seeds.split()
    if len(seeds) <= LISTED:
        return row
    return row._replace(mc_seeds=" ".join([EARLIER, *seeds[-LISTED:]]))


def naming(row: Row, seed: int) -> Row:
    """For a seed that the table holds. A row whose list was cut short is taken to hold it too."""
    if not row.mc_seeds.startswith(EARLIER):
        return row
    return row._replace(mc_seeds=f"{row.mc_seeds} {seed}")
