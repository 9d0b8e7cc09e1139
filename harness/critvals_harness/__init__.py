"""Check by simulation that a band covers as claimed, and plan a trial."""

from critvals_harness.paper.studies import reproduce
from critvals_harness.reports.coverage import coverage_page
from critvals_harness.reports.power import power_page
from critvals_harness.reports.stress import stress_page
from critvals_harness.scenarios.base import Scenario
from critvals_harness.scenarios.catalogue import built_in, built_in_designs, built_in_findings
from critvals_harness.scenarios.designs import Designed
from critvals_harness.scenarios.model import Model
from critvals_harness.scenarios.population import Resampled
from critvals_harness.search.results import Stress
from critvals_harness.search.stress import stress
from critvals_harness.simulation.methods import Method
from critvals_harness.simulation.pilot import pilot
from critvals_harness.simulation.plan import Plan
from critvals_harness.simulation.power import PowerResult, power
from critvals_harness.simulation.runner import Coverage, coverage
from critvals_harness.simulation.tally import Cell
from critvals_harness.verdicts.certificates import Verification
from critvals_harness.verdicts.claims import Claim
from critvals_harness.verdicts.results import ResultCheck, verify_result
from critvals_harness.verification import trials, verify

__all__ = [
    "Cell",
    "Claim",
    "Coverage",
    "Designed",
    "Method",
    "Model",
    "Plan",
    "PowerResult",
    "Resampled",
    "ResultCheck",
    "Scenario",
    "Stress",
    "Verification",
    "built_in",
    "built_in_designs",
    "built_in_findings",
    "coverage",
    "coverage_page",
    "pilot",
    "power",
    "power_page",
    "reproduce",
    "stress",
    "stress_page",
    "trials",
    "verify",
    "verify_result",
]
