"""From a claim or a certificate to a verdict, its certificate and its report."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from critvals.errors import CheckFailedError, InputError, check_text
from critvals.estimators.edition import TODAY
from critvals.files.documents import check_keys, located, read_document
from critvals.files.formats import ReadOptions
from critvals.files.output import PathLike, check_outputs, staged_output
from critvals.released.first_edition import edition_numbered
from critvals.report.page import check_page_outputs
from critvals.running.scheduler import Scheduler
from critvals.table.lookup import Database, table_path
from critvals_harness.reports.verdict import verification_page
from critvals_harness.scenarios.catalogue import check_name
from critvals_harness.simulation.plan import Plan
from critvals_harness.simulation.runner import Coverage, run
from critvals_harness.simulation.trials import write_trials
from critvals_harness.simulation.widths import reach_of
from critvals_harness.verdicts import certificates
from critvals_harness.verdicts.battery import fresh_seed, under_battery
from critvals_harness.verdicts.bounds import judge_bounds, read_bounds
from critvals_harness.verdicts.certificates import Correction, Verification
from critvals_harness.verdicts.claims import Claim
from critvals_harness.verdicts.constants import ConstantsCheck, check_constants
from critvals_harness.verdicts.differences import edits
from critvals_harness.verdicts.rules import Ruling, decide, replicates_to_settle, rule

EXAMPLES = {path.stem: path for path in sorted(Path(__file__).with_name("examples").glob("*.toml"))}
SET_BY_BATTERY = {"replicates": 1, "seed": 0, "scenarios": ["no-effect"]}  # so a claim need not give them
MOST_BYTES = 16 << 20


def _document(source: PathLike) -> tuple[Path, dict[str, Any]]:
    path = Path(source) if Path(source).exists() else EXAMPLES.get(str(source), Path(source))
    document = read_document(path, MOST_BYTES)
    if "curve" in document:
        raise InputError(
            f"{path} is the result of an analysis; give the file that it analysed with --data FILE"
        )
    return path, document


def _claim(document: object, folder: Path, battery: str | None) -> Claim:
    if battery is None:
        return Claim.parse(document, folder)
    given = SET_BY_BATTERY | dict(document) if isinstance(document, Mapping) else document
    return under_battery(Claim.parse(given, folder), battery, fresh_seed())


def _certified(document: Mapping[str, Any], folder: Path, version: int) -> tuple[Claim, list[str]]:
    """A certificate's claim, and its edits."""
    edited = edits(document) if version > 1 else []
    try:
        certificates.check_layout(document, version)
        claim = Claim.parse(document["claim"], folder, checks_names=version > 1)
        if document.get("battery") is not None:
            claim = under_battery(claim, document["battery"], claim.plan.seed)
        claim = claim.under(edition_numbered(document.get("edition", 1)))
    except InputError as error:
        if edited:
            raise CheckFailedError(
                f"the certificate does not reproduce. {'; '.join(edited)} ({error})"
            ) from None
        raise
    return claim, edited


def _first_release(claim: Claim, result: Coverage, today: Ruling) -> tuple[Ruling, Ruling]:
    """The ruling of a version 1 certificate's day, and today's, which also looks at its scenarios' names."""
    bar = claim.level - claim.tolerance
    verdict = decide(result.cells, bar)
    then = Ruling(verdict, "", replicates_to_settle(result.cells, bar) if verdict == "inconclusive" else None)
    try:
        for scenario in claim.plan.scenarios:
            check_name(scenario)
    except InputError as error:
        return then, Ruling("refused", str(error).partition(";")[0])
    return then, today


def _correction(
    claim: Claim, result: Coverage, constants: list[ConstantsCheck], simulate: Callable[[Plan], Coverage]
) -> Correction | None:
    """The editions differ only for trials with a design, so no other claim needs a second run."""
    if result.edition == TODAY.number or not any(scenario.designs for scenario in claim.plan.scenarios):
        return None
    again = simulate(claim.under(TODAY).plan)
    before, after = ([(cell.misses, f"{cell.width:.7g}") for cell in each.cells] for each in (result, again))
    return None if before == after else Correction(rule(again.cells, claim.bar, constants), again)


def _bounds_file(claim: Claim, given: PathLike | None, stated: Any, folder: Path) -> PathLike | None:
    if not claim.is_external:
        if given is not None:
            raise InputError('--bounds is for a claim with method = "external"')
        return None
    if given is None and stated is None:
        raise InputError(
            "the method is external: write its trials with 'critvals trials', and give its bounds with "
            "--bounds FILE"
        )
    return given or folder / check_text("file", check_keys(stated, ("file", "sha256"), ("file",))["file"])


def verify(
    source: PathLike,
    certificate: PathLike | None = None,
    *,
    report: PathLike | None = None,
    plot: PathLike | None = None,
    db: Database = None,
    jobs: int = -1,
    scheduler: Scheduler = None,
    progress: bool = False,
    battery: str | None = None,
    bounds: PathLike | None = None,
) -> Verification:
    """Run a claim or rerun a certificate. `source` may also be the name of a shipped claim.

    A claim's certificate goes to `certificate`, by default NAME.certificate.json in the working folder.
    `battery="standard"` replaces the claim's choices with ours. `bounds` is the file of an external method.
    """
    path, document = _document(source)
    with located(path):
        version = certificates.version_of(document) if "format" in document else None
        if version and battery:
            raise InputError("--battery takes a claim; a certificate is rerun as it stands")
        claim, edited = (
            _certified(document, path.parent, version)
            if version
            else (_claim(document, path.parent, battery), [])
        )
        if battery and claim.is_external:
            raise InputError(
                "an external method meets the battery through 'critvals trials --battery', which writes "
                "the claim to verify"
            )
        bounds = _bounds_file(claim, bounds, document.get("bounds") if version else None, path.parent)
    target = certificate or (None if version else f"{path.stem}.certificate.json")
    check_page_outputs(plot, report, [target], [path, table_path(db), bounds, *claim.inputs])

    constants = []
    left_out = 0
    source_of_bounds = corrected = None
    if bounds is None:
        constants = [
            check_constants(replace(claim.plan.band_settings(claim.plan.methods[0], db), side=side))
            for side in claim.plan.sides
        ]
        simulate = partial(run, db=db, jobs=jobs, scheduler=scheduler, progress=progress)
        result = simulate(claim.plan)
        reach = reach_of(claim.plan, db)
        corrected = _correction(claim, result, constants, simulate)
    else:
        given = read_bounds(bounds, claim.plan.replicates * len(list(claim.plan.settings())), ReadOptions())
        claim = claim if claim.names_sides else replace(claim, plan=replace(claim.plan, sides=(given.side,)))
        result, reach, left_out = judge_bounds(claim.plan, given, db)
        source_of_bounds = {"file": str(bounds), "sha256": given.sha256}
    ruling = rule(result.cells, claim.bar, constants, left_out)
    record = certificates.record_of(claim, result, ruling, reach, source_of_bounds)
    then, today = _first_release(claim, result, ruling) if version == 1 else (None, ruling)
    differences, changes = certificates.compared(document, record, then) if version else ([], [])

    notices = []
    if target and (edited or today.verdict == "refused"):
        target = None
        notices = ["no certificate was written, since the one that was rerun is not sound"]
    elif target and (kept := certificates.write_certificate(record, claim, target)):
        notices.append(f"{target} held a different certificate, which is kept as {kept}")
    is_confirmed = today.verdict == "confirmed" and (
        corrected is None or corrected.ruling.verdict != "refuted"
    )
    verification = Verification(
        verdict=(then or today).verdict,
        replicates_needed=(then or today).replicates_needed,
        differences=edited + differences,
        changes=changes,
        certificate=str(target) if target else None,
        rerun=version is not None,
        coverage=result,
        claim=claim,
        today=today,
        confirmed_level=claim.bar if is_confirmed and not (edited or differences) else None,
        battery=claim.battery,
        reach=reach,
        constants=tuple(constants),
        version=version or certificates.VERSION,
        notices=tuple(notices),
        edition=result.edition,
        corrected=corrected,
    )
    verification_page(verification).save(plot, report)
    return verification


def trials(source: PathLike, out: PathLike, *, battery: str | None = None) -> dict[str, Any]:
    """Write a claim's simulated trials as .csv or .parquet, for outside software.

    With a battery, the claim to verify goes beside them. It holds the fresh seed, so keep it from the
    sponsor.
    """
    path, document = _document(source)
    with located(path):
        claim = _claim(document, path.parent, battery)
        if not claim.is_external:
            raise InputError('trials are written for a claim with method = "external"')
    sealed = Path(out).with_suffix(".claim.json") if battery else None
    check_outputs([out, sealed], [path, *claim.inputs])
    if sealed and sealed.exists():
        raise InputError(f"{sealed} holds the seed of earlier trials; move it, or choose another --out")
    written = write_trials(claim.plan, out)
    if sealed:
        with staged_output(sealed) as staged:
            staged.write_text(json.dumps(claim.document(), indent=1) + "\n", encoding="utf-8")
    return written | {"claim": str(sealed or path)}
