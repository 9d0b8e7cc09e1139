"""The nightly job: a build that publishes only what is checked, and no worse than what it replaces."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from critvals.batch import generations, losses
from critvals.batch.build import NOTHING, BuildResult, Job
from critvals.batch.check import check_table
from critvals.batch.checkpoint import Checkpoint
from critvals.batch.diff import diff_rows
from critvals.batch.grid import Grid
from critvals.batch.site import Site
from critvals.errors import CheckFailedError, InputError
from critvals.files.output import PathLike
from critvals.running.scheduler import Scheduler
from critvals_db.reader import read
from critvals_db.records import Contents, DamagedError, StoreError, UnreadableError


def _published(site: Site) -> tuple[Contents | None, str | None]:
    """The table, or what is wrong with it. A file that was never a table is an error, not damage."""
    if not site.path.exists():
        return None, None
    try:
        return read(site.path), None
    except StoreError as error:
        was_table = site.path.suffix == ".duckdb" or site.journal() or generations.list_generations(site.path)
        if isinstance(error, DamagedError) or (isinstance(error, UnreadableError) and was_table):
            return None, str(error).partition("; ")[0]
        raise InputError(str(error)) from None


def _refuse(lost: Iterable[str]) -> None:
    if listed := "; ".join(lost):
        raise CheckFailedError(
            f"nothing was published, since the table would lose: {listed}. If that is meant, give "
            "--allow-shrink"
        )


def _check(job: Job, candidate: Path, contents: Contents) -> None:
    for finding in check_table(candidate, seed=job.seed, jobs=job.jobs).findings:
        job.say(f"check {finding.name}: {'ok' if finding.passed else 'FAILED'}, {finding.detail}")
        if not finding.passed:
            raise CheckFailedError(f"the {finding.name} check failed, so nothing was published")
    if job.earlier.rows:
        difference = diff_rows(job.earlier.rows, contents.rows, settled={each.row for each in job.reruns})
        job.say(f"diff: {len(difference.drifted):,} of {difference.compared:,} rows drifted")
        if difference.drifted:
            raise CheckFailedError(f"drift at {difference.drifted[0]}, so nothing was published")


def nightly_build(
    db: PathLike,
    grid: Grid | PathLike = "full",
    *,
    seed: int | None = None,
    jobs: int = -1,
    scheduler: Scheduler = None,
    progress: bool = False,
    keep: int = generations.KEEP,
    allow_shrink: bool = False,
    allow_new_owner: bool = False,
) -> BuildResult:
    """Build, and publish only after a full check and a diff against `db`. `keep` earlier tables are kept.

    The seed is that of an unfinished run, or else the UTC date.
    """
    today = int(f"{datetime.now(UTC):%Y%m%d}")
    job = Job(
        db,
        grid if isinstance(grid, Grid) else Grid.load(grid),
        today if seed is None else seed,
        jobs,
        scheduler,
        progress,
        keep,
    )
    site = job.site
    with site.locked():
        published, damage = _published(site)
        with job.recorded("nightly"):
            stand_in = None if published else generations.last_good(site)
            job.earlier = published or (read(Path(stand_in.path)) if stand_in else NOTHING)
            if damage or stand_in:
                instead = (
                    f"generation {stand_in.number} (build {stand_in.build_id})"
                    if stand_in
                    else "nothing: no good generation is kept"
                )
                job.warn(
                    [f"{damage or f'{site.path} is missing'}, so tonight's table is compared with {instead}"]
                )
            begun = Checkpoint.seed_in(site.beside("checkpoint"), job.grid) if seed is None else None
            if begun is not None and all(build.seed != begun for build in job.earlier.builds):
                job.seed = begun
            if job.earlier.rows and not allow_shrink:
                _refuse(losses.by_grid(job.earlier, job.grid, job.keys))
            if published and job.is_up_to_date:
                _check(job, site.path, published)
                return job.result(published, False)
            job.warn(site.ownership_warnings(allow_new_owner))
            with job.staged() as contents:
                _refuse(() if allow_shrink else losses.by_interpolation(job.earlier, contents))
                _check(job, site.beside("staging"), contents)
                if damage:
                    job.warn([f"the damaged table is set aside as {generations.set_aside(site)}"])
                job.publish(keeps_earlier=published is not None)
            return job.result(contents, published is not None)
