"""Check by simulation that a band covers as claimed."""

from critvals_harness.certificates import Verification, verify
from critvals_harness.claims import Claim
from critvals_harness.methods import Method
from critvals_harness.pages import coverage_page
from critvals_harness.paper.studies import reproduce
from critvals_harness.plan import Plan
from critvals_harness.runner import Coverage, coverage
from critvals_harness.scenarios.base import Scenario
from critvals_harness.scenarios.catalogue import built_in
from critvals_harness.scenarios.model import Model
from critvals_harness.scenarios.population import Resampled
from critvals_harness.tally import Cell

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
