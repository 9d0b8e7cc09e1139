"""Verify a claim and record the run in a certificate, or rerun a certificate and compare."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from critvals.errors import InputError, check_integer
from critvals.files.documents import check_keys, located, read_document
from critvals.files.output import PathLike, staged_output
from critvals.report.page import check_page_outputs
from critvals.report.plain import to_plain
from critvals.table.lookup import Database, table_path
from critvals_harness.simulation.runner import BLOCK, Coverage, run
from critvals_harness.verdicts.claims import Claim
from critvals_harness.verdicts.rules import decide, replicates_to_settle

FORMAT, VERSION = "critvals-certificate", 1
EXAMPLES = {path.stem: path for path in sorted(Path(__file__).with_name("examples").glob("*.toml"))}
RESULT_KEYS = ("verdict", "replicates_needed", "cells", "seeds", "data")  # these must be found again
SETTING_KEYS = ("table", "software")  # these may change, and are reported if they do
KEYS = ("format", "version", "claim", *RESULT_KEYS, *SETTING_KEYS)


@dataclass(frozen=True, slots=True)
class Verification:
    """`verdict` is the fresh run's. `differences` lists the results of a certificate that it did not find."""

    verdict: str
    replicates_needed: int | None
    differences: list[str]
    changes: list[str]  # in the table or the software, since the certificate was written
    certificate: str | None
    rerun: bool
    coverage: Coverage
    claim: Claim = field(repr=False)


def _record(claim: Claim, result: Coverage) -> dict[str, Any]:
    bar = claim.level - claim.tolerance
    verdict = decide(result.cells, bar)
    record: dict[str, Any] = to_plain(
        {
            "format": FORMAT,
            "version": VERSION,
            "verdict": verdict,
            "replicates_needed": replicates_to_settle(result.cells, bar)
            if verdict == "inconclusive"
            else None,
            "claim": claim.document(),
            "seeds": {"seed": result.seed, "generator": "SFC64", "replicates_per_stream": BLOCK},
            **{key: getattr(result, key) for key in ("table", "data", "software", "cells")},
        }
    )
    return record


def _differences(place: str, stated: Any, found: Any) -> Iterator[str]:
    if isinstance(stated, Mapping) and isinstance(found, Mapping):
        for key in {**stated, **found}:
            yield from _differences(f"{place}.{key}", stated.get(key, "nothing"), found.get(key, "nothing"))
    elif isinstance(stated, list) and isinstance(found, list):
        if len(stated) != len(found):
            yield f"{place}: the certificate has {len(stated)} entries, the rerun {len(found)}"
        for index, pair in enumerate(zip(stated, found, strict=False)):
            yield from _differences(f"{place}[{index}]", *pair)
    elif stated != found and not (
        type(stated) is type(found) is float and math.isclose(stated, found, rel_tol=1e-6)
    ):
        yield f"{place}: the certificate has {stated!r:.80}, the rerun {found!r:.80}"


def _check_certificate(document: Mapping[str, Any]) -> None:
    if document["format"] != FORMAT:
        raise InputError(f"format is {document['format']!r:.60}, so this is not a critvals certificate")
    if (version := check_integer("version", document.get("version"), 1, 10**9)) > VERSION:
        raise InputError(f"version {version} is newer than this critvals reads ({VERSION}); upgrade critvals")
    check_keys(document, KEYS, KEYS)


def verify(
    source: PathLike,
    certificate: PathLike | None = None,
    *,
    report: PathLike | None = None,
    plot: PathLike | None = None,
    db: Database = None,
    jobs: int = -1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Verification:
    """Run a claim or rerun a certificate. `source` may also be the name of a shipped claim.

    A claim's certificate goes to `certificate`, by default NAME.certificate.json in the working folder.
    """
    from critvals_harness.reports.coverage import verification_page

    path = Path(source) if Path(source).exists() else EXAMPLES.get(str(source), Path(source))
    document = read_document(path)
    with located(path):
        if rerun := "format" in document:
            _check_certificate(document)
        claim = Claim.parse(document["claim"] if rerun else document, path.parent)
    target = certificate or (None if rerun else f"{path.stem}.certificate.json")
    check_page_outputs(plot, report, [target], [path, table_path(db), *claim.inputs])

    result = run(claim.plan, db=db, jobs=jobs, scheduler=scheduler, progress=progress)
    record = _record(claim, result)
    differences, changes = (
        [line for key in keys if rerun for line in _differences(key, document[key], record[key])]
        for keys in (RESULT_KEYS, SETTING_KEYS)
    )
    if target:
        if claim.data:  # a certificate names its data relative to itself
            record["claim"]["data"]["file"] = os.path.relpath(
                claim.inputs[-1].resolve(), Path(target).resolve().parent
            )
        with staged_output(target) as staged:
            staged.write_text(json.dumps(record, indent=1, allow_nan=False) + "\n", encoding="utf-8")
    written = str(target) if target else None
    verification = Verification(
        record["verdict"], record["replicates_needed"], differences, changes, written, rerun, result, claim
    )
    verification_page(verification).save(plot, report)
    return verification
