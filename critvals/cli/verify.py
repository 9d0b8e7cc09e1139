"""critvals verify"""

import sys
from typing import Any

import click

from critvals.cli import options
from critvals.cli.console import FAILED, INCONCLUSIVE, show_page
from critvals.report.plain import to_plain
from critvals_harness.reports.coverage import verification_page
from critvals_harness.verdicts.certificates import verify

EXIT_CODES = {"confirmed": 0, "refuted": FAILED, "inconclusive": INCONCLUSIVE}


@click.command("verify")
@click.argument("source", metavar="CLAIM.toml|CERTIFICATE.json")
@click.option(
    "--certificate", metavar="FILE", help="Where to write it [default: CLAIM.certificate.json, here]."
)
@options.plot
@options.report
@options.jobs
@options.scheduler
@options.json_and_db
def command(as_json: bool, **settings: Any) -> None:
    """Confirm or refute a coverage claim, or rerun its certificate.

    Exits 0 if confirmed, 1 if refuted or the certificate does not reproduce, and 3 if inconclusive.
    Two claims ship with critvals: default-band and uncentred-band.

    \b
    Example:
      critvals verify default-band --report verdict.html
    """
    result = verify(progress=True, **settings)
    show_page(as_json, verification_page(result), lambda: to_plain(result))
    sys.exit(FAILED if result.differences else EXIT_CODES[result.verdict])
