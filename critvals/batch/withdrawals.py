"""The builds that were rolled back from, in PATH.withdrawn. That record outlives their generations."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from critvals.batch.seeds import seeds_of
from critvals.batch.site import Site
from critvals.errors import CheckFailedError
from critvals.files.output import staged_output
from critvals.options.naming import option
from critvals_db.reader import read
from critvals_db.records import StoreError


class Holding(NamedTuple):
    """What a table is known by. In a withdrawal, the seeds are those that the restored table did not hold."""

    build_id: str
    content_hash: str
    seeds: frozenset[int]

    @classmethod
    def of(cls, path: Path) -> "Holding":
        contents = read(path)
        build = contents.builds[-1]
        return cls(build.build_id, build.content_hash, seeds_of(path, contents))

    def less(self, other: "Holding") -> "Holding":
        return self._replace(seeds=self.seeds - other.seeds)

    def overlaps(self, other: "Holding") -> bool:
        return self.content_hash == other.content_hash or bool(self.seeds & other.seeds)


def _from_generations(site: Site) -> Iterable[Holding]:
    """An earlier release marked the generation, and kept no record."""
    for path in sorted(site.beside("generations").glob("*.withdrawn.duckdb")):
        with suppress(StoreError):
            withdrawn = Holding.of(path)
            with suppress(StoreError):
                withdrawn = withdrawn.less(Holding.of(site.path))
            yield withdrawn


def withdrawals(site: Site) -> list[Holding]:
    path = site.beside("withdrawn")
    if not path.exists():
        return list(_from_generations(site))
    try:
        return [
            Holding(each["build_id"], each["content_hash"], frozenset(each["seeds"]))
            for each in json.loads(path.read_text())
        ]
    except (ValueError, TypeError, KeyError):
        raise CheckFailedError(
            f"{path} is damaged, so a withdrawn build could come back; restore that file, or delete it to "
            "go by the generations that are kept"
        ) from None


def record_rollback(site: Site, withdrawn: Holding | None, restored: Holding) -> None:
    """The operator trusts all that the restored table holds."""
    entries = [*withdrawals(site), *([withdrawn] if withdrawn else [])]
    remaining = [each.less(restored) for each in entries if each.content_hash != restored.content_hash]
    path = site.beside("withdrawn")
    with staged_output(path, is_result=False) as staged:
        staged.write_text(json.dumps([each._asdict() | {"seeds": sorted(each.seeds)} for each in remaining]))
    site.hand_over(path)


def refuse_withdrawn(site: Site, seed: int, content_hash: str = "") -> None:
    for each in withdrawals(site):
        if seed in each.seeds or content_hash == each.content_hash:
            raise CheckFailedError(
                f"nothing was published: seed {seed} gave the paths of build {each.build_id}, which was "
                f"withdrawn. Once the cause is mended, give another {option('seed')} or wait for the next "
                "night"
            )
