"""Earlier tables, kept in PATH.generations, and going back to one."""

import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from critvals.batch.site import Site
from critvals.errors import InputError, listing
from critvals.files.output import PathLike, copy_ownership, publish
from critvals.running.stopping import uninterrupted
from critvals_db.reader import read
from critvals_db.records import StoreError

KEEP = 7
FILE_NAME = re.compile(r"(\d+)(\.withdrawn)?\.duckdb")


@dataclass(frozen=True, slots=True)
class Generation:
    """`state` is "good", "damaged", or "withdrawn" for a table that was rolled back from."""

    number: int
    path: str
    state: str
    build_id: str | None = None
    finished_at: str | None = None
    rows: int | None = None


def _files(site: Site) -> dict[int, Path]:
    """Oldest first. A PATH.previous that is older than the folder is number 0."""
    found = {
        int(match[1]): path
        for path in site.beside("generations").glob("*")
        if (match := FILE_NAME.fullmatch(path.name))
    }
    return dict(sorted(found.items())) or (
        {0: site.beside("previous")} if site.beside("previous").exists() else {}
    )


def _describe(number: int, path: Path) -> Generation:
    try:
        rows, _, builds = read(path)
    except StoreError:
        return Generation(number, str(path), "damaged")
    state = "withdrawn" if path.name.endswith(".withdrawn.duckdb") else "good"
    return Generation(number, str(path), state, builds[-1].build_id, builds[-1].finished_at, len(rows))


def list_generations(db: PathLike) -> list[Generation]:
    """The earlier tables that are kept beside `db`, newest first."""
    return [_describe(*each) for each in reversed(_files(Site(Path(db).resolve())).items())]


def last_good(site: Site, other_than: str | None = None) -> Generation | None:
    kept = list_generations(site.path)
    avoided = {other_than, *(each.build_id for each in kept if each.state == "withdrawn")}
    return next((each for each in kept if each.state == "good" and each.build_id not in avoided), None)


def _copy(site: Site, source: Path, target: Path) -> None:
    staged = site.beside("copying")
    staged.unlink(missing_ok=True)
    copy_ownership(source.stat(), Path(shutil.copyfile(source, staged)))
    publish(staged, target, is_result=target == site.path)


def archive(site: Site, withdrawn: bool = False) -> None:
    """Keep a copy of the published table, unless the newest generation is one already."""
    folder = site.beside("generations")
    files = _files(site)
    if not folder.exists():
        folder.mkdir()
        site.hand_over(folder)
    if files.get(0) == site.beside("previous"):
        _copy(site, files[0], folder / "000000.duckdb")
    last = max(files, default=0)
    if withdrawn or not last or files[last].read_bytes() != site.path.read_bytes():
        _copy(site, site.path, folder / f"{last + 1:06}{'.withdrawn' * withdrawn}.duckdb")
    if not withdrawn:
        _copy(site, site.path, site.beside("previous"))


def prune(site: Site, keep: int) -> None:
    for path in list(_files(site).values())[:-keep]:
        with suppress(OSError):
            path.unlink()


def set_aside(site: Site) -> Path:
    """Copy a damaged table, so that its path is never empty."""
    target = site.beside(f"damaged-{datetime.now(UTC):%Y%m%d-%H%M%S-%f}")
    _copy(site, site.path, target)
    return target


def roll_back(db: PathLike, to: str | int | None = None, *, allow_new_owner: bool = False) -> Generation:
    """Publish an earlier table again: by its number or build id, or else the last good one."""
    site = Site(Path(db).resolve())
    if not (kept := list_generations(db)):
        raise InputError(f"no earlier table is kept beside {db}")
    with site.locked():
        current = _describe(0, site.path)
        named = (each for each in list_generations(db) if str(to) in (str(each.number), each.build_id))
        chosen = last_good(site, current.build_id) if to is None else next(named, None)
        if chosen is None or chosen.state == "damaged":
            choices = listing(f"{each.number} ({each.state})" for each in kept)
            raise InputError(
                f"there is no good {'earlier table' if to is None else f'generation {to}'}; those kept are "
                f"{choices}"
            )
        site.ownership_warnings(allow_new_owner)
        if current.state == "good":
            archive(site, withdrawn=True)
        elif site.path.exists():
            set_aside(site)
        with uninterrupted():
            _copy(site, Path(chosen.path), site.path)
            if chosen.state == "withdrawn":  # the operator trusts it again
                Path(chosen.path).unlink()
            site.record("rollback", "rolled back", build_id=chosen.build_id)
    return chosen
