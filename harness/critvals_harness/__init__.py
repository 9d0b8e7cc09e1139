"""Check by simulation that a band covers as claimed."""

from critvals_harness.paper.studies import reproduce
from critvals_harness.reports.coverage import coverage_page
from critvals_harness.scenarios.base import Scenario
from critvals_harness.scenarios.catalogue import built_in
from critvals_harness.scenarios.model import Model
from critvals_harness.scenarios.population import Resampled
from critvals_harness.simulation.methods import Method
from critvals_harness.simulation.plan import Plan
from critvals_harness.simulation.runner import Coverage, coverage
from critvals_harness.simulation.tally import Cell
from critvals_harness.verdicts.certificates import Verification, verify
from critvals_harness.verdicts.claims import Claim

__all__ = [
    "Cell",
    "Claim",
    "Coverage",
    "Method",
    "Model",
    "Plan",
    "Resampled",
    "Scenario",
    "Verification",
    "built_in",
    "coverage",
    "coverage_page",
    "reproduce",
    "verify",
]
