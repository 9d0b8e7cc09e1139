"""The batch job: compute what is missing, write a staging file, check it, and publish it by rename."""

import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from critvals.batch.check import check_table, stored_checks
from critvals.batch.checkpoint import Checkpoint
from critvals.batch.diff import diff_tables
from critvals.batch.gaps import measure_gaps
from critvals.batch.grid import Grid
from critvals.batch.rows import compute_row, has_seed, pooled
from critvals.errors import CheckFailedError, InputError, check_seed
from critvals.files.output import PathLike, check_outputs, publish
from critvals.parallel import run_tasks
from critvals.progress import log
from critvals.software import software_versions
from critvals.table.lookup import read_contents
from critvals_db.migrations import current_version
from critvals_db.records import Build, Contents, Row, StoreError, content_hash
from critvals_db.writer import write


@dataclass(frozen=True, slots=True)
class BuildResult:
    path: str
    build_id: str
    content_hash: str
    seed: int
    rows: int
    rows_computed: int  # by this run
    rows_resumed: int  # from the checkpoint of an interrupted run
    rows_dropped: int  # in the earlier table but not in this grid
    previous: str | None  # where the earlier table was kept


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f"{path.name}.{suffix}")


@contextmanager
def _sole_builder(path: Path) -> Iterator[None]:
    """The operating system holds the lock, and frees it when the process dies."""
    try:
        with FileLock(_beside(path, "lock"), blocking=False):
            try:
                yield
            finally:
                _beside(path, "staging").unlink(missing_ok=True)
    except Timeout:
        raise InputError(f"another build is already writing {path}; wait for it to finish") from None
    except (OSError, StoreError) as error:
        raise InputError(
            f"cannot build {path}: {error}. The published table is untouched; mend the cause and run the "
            "same command to carry on"
        ) from None


def _with_new_build(
    rows: list[Row], earlier: Contents, grid: Grid, seed: int, computed: int, workers: "Workers"
) -> Contents:
    gaps = measure_gaps(rows, grid, workers.jobs, workers.scheduler, workers.progress)
    digest, now = content_hash(rows, gaps, grid.to_json()), datetime.now(UTC)
    record = Build(
        number=len(earlier.builds) + 1,
        build_id=f"{now:%Y%m%d}-{digest[:12]}",
        finished_at=now.isoformat(timespec="seconds"),
        seed=seed,
        grid=grid.to_json(),
        software=json.dumps(software_versions()),
        rows_computed=computed,
        content_hash=digest,
        schema_version=current_version(),
    )
    return Contents(rows, gaps, [*earlier.builds, record])


@dataclass(frozen=True, slots=True)
class Workers:
    jobs: int
    scheduler: str | None
    progress: bool

    def say(self, message: str) -> None:
        if self.progress:
            log(message)


def _build(
    db: PathLike,
    source: Grid | PathLike,
    seed: int,
    workers: Workers,
    gate: Callable[[Path, Path], None] | None,
) -> BuildResult:
    grid, seed = source if isinstance(source, Grid) else Grid.load(source), check_seed(seed)
    check_outputs([db])
    path = Path(db).resolve()
    with _sole_builder(path):
        earlier = read_contents(path) if path.exists() else Contents([], [], [])
        old, keys = {row.key: row for row in earlier.rows}, grid.row_keys()
        needed = [
            key
            for key in keys
            if key not in old
            or not has_seed(old[key], seed)
            or old[key].mc_std_error > grid.std_error_target(key.alpha)
        ]
        if not needed and earlier.builds[-1].grid == grid.to_json():
            if gate:
                gate(path, path)
            last = earlier.builds[-1]
            _beside(path, "checkpoint").unlink(missing_ok=True)
            return BuildResult(str(db), last.build_id, last.content_hash, seed, len(keys), 0, 0, 0, None)

        identity = json.dumps([grid.to_json(), seed, software_versions()])
        checkpoint = Checkpoint(_beside(path, "checkpoint"), identity)
        left = [key for key in needed if key not in checkpoint.rows]
        resumed = len(needed) - len(left)
        workers.say(f"{len(keys):,} rows: {len(left):,} to compute, {resumed:,} resumed from the checkpoint")
        left.sort(key=lambda key: (key.family != "gamma", -key.parameter))  # the slowest rows go first
        tasks = [(key, seed, grid.std_error_target(key.alpha)) for key in left]
        label = "computing rows" if workers.progress else None
        for _, row in run_tasks(
            compute_row, tasks, jobs=workers.jobs, scheduler=workers.scheduler, progress=label
        ):
            checkpoint.add(row)

        fresh = {key: pooled(checkpoint.rows[key], old.get(key)) for key in needed}
        rows = [fresh.get(key) or old[key] for key in keys]
        staging = _beside(path, "staging")
        write(staging, _with_new_build(rows, earlier, grid, seed, len(needed), workers))
        staged = read_contents(staging)
        for finding in stored_checks(staged, keys):
            if not finding.passed:
                raise CheckFailedError(f"the new table failed its {finding.name} check: {finding.detail}")
        if gate:
            gate(staging, path)

        dropped, previous = len(old.keys() - set(keys)), None
        if old and (gate or dropped):
            previous = _beside(path, "previous")
            publish(Path(shutil.copy(path, _beside(path, "copying"))), previous)
        publish(staging, path)
        checkpoint.path.unlink()
    last, kept = staged.builds[-1], str(previous) if previous else None
    return BuildResult(
        str(db), last.build_id, last.content_hash, seed, len(keys), len(left), resumed, dropped, kept
    )


def build_table(
    db: PathLike,
    grid: Grid | PathLike = "full",
    *,
    seed: int = 0,
    jobs: int = -1,
    scheduler: str | None = None,
    progress: bool = False,
) -> BuildResult:
    """Fill or extend the table at `db`. Rows that already hold this seed are kept; others pool its paths."""
    return _build(db, grid, seed, Workers(jobs, scheduler, progress), gate=None)


def nightly_build(
    db: PathLike,
    grid: Grid | PathLike = "full",
    *,
    seed: int | None = None,
    jobs: int = -1,
    scheduler: str | None = None,
    progress: bool = False,
) -> BuildResult:
    """Build with the UTC date as seed, and publish only after a full check and a diff against `db`."""
    seed = int(f"{datetime.now(UTC):%Y%m%d}") if seed is None else seed
    workers = Workers(jobs, scheduler, progress)

    def gate(candidate: Path, published: Path) -> None:
        for finding in check_table(candidate, seed=seed, jobs=jobs).findings:
            workers.say(f"check {finding.name}: {'ok' if finding.passed else 'FAILED'}, {finding.detail}")
            if not finding.passed:
                raise CheckFailedError(f"the {finding.name} check failed, so nothing was published")
        if published.exists():
            difference = diff_tables(published, candidate)
            workers.say(f"diff: {len(difference.drifted):,} of {difference.compared:,} rows drifted")
            if difference.drifted:
                raise CheckFailedError(f"drift at {difference.drifted[0]}, so nothing was published")

    return _build(db, grid, seed, workers, gate)
