"""Uniform confidence bands for subgroups picked after a randomized trial.

Names load when first used, so that a look-up imports little.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from critvals.version import __version__

if TYPE_CHECKING:
    from critvals.bands.build import band, mean_band
    from critvals.bands.compare import Comparison, compare
    from critvals.bands.findings import Findings, Request, findings
    from critvals.bands.profile import Profile, profile
    from critvals.bands.result import Band, PValue, Subgroup
    from critvals.bands.trial import Trial
    from critvals.boundaries import BridgeValue, MinArea, MinAreaValue, Power, PowerValue
    from critvals.crossing.audit import audit
    from critvals.errors import BandWarning, CheckFailedError, InputError, NoInformationError, WorkerError
    from critvals.files.limits import Limits
    from critvals.files.reader import read_example, read_trial
    from critvals.learners.analysis import Analysis, analyze
    from critvals.report.band_data import write_curve
    from critvals.report.band_report import write_report
    from critvals.report.boundary_plot import plot_boundaries
    from critvals.table.build import build_table, nightly_build
    from critvals.table.check import check_table
    from critvals.table.describe import export_table, table_info
    from critvals.table.diff import diff_tables
    from critvals.table.lookup import beta, critical_value, delta, gamma

_HOMES = {
    "bands.build": "band mean_band",
    "bands.compare": "Comparison compare",
    "bands.findings": "Findings Request findings",
    "bands.profile": "Profile profile",
    "bands.result": "Band PValue Subgroup",
    "bands.trial": "Trial",
    "boundaries": "BridgeValue MinArea MinAreaValue Power PowerValue",
    "crossing.audit": "audit",
    "errors": "BandWarning CheckFailedError InputError NoInformationError WorkerError",
    "files.limits": "Limits",
    "files.reader": "read_example read_trial",
    "learners.analysis": "Analysis analyze",
    "report.band_data": "write_curve",
    "report.band_report": "write_report",
    "report.boundary_plot": "plot_boundaries",
    "table.build": "build_table nightly_build",
    "table.check": "check_table",
    "table.describe": "export_table table_info",
    "table.diff": "diff_tables",
    "table.lookup": "beta critical_value delta gamma",
}

__all__ = [
    "Analysis",
    "Band",
    "BandWarning",
    "BridgeValue",
    "CheckFailedError",
    "Comparison",
    "Findings",
    "InputError",
    "Limits",
    "MinArea",
    "MinAreaValue",
    "NoInformationError",
    "PValue",
    "Power",
    "PowerValue",
    "Profile",
    "Request",
    "Subgroup",
    "Trial",
    "WorkerError",
    "__version__",
    "analyze",
    "audit",
    "band",
    "beta",
    "build_table",
    "check_table",
    "compare",
    "critical_value",
    "delta",
    "diff_tables",
    "export_table",
    "findings",
    "gamma",
    "mean_band",
    "nightly_build",
    "plot_boundaries",
    "profile",
    "read_example",
    "read_trial",
    "table_info",
    "write_curve",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(import_module(f"critvals.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'critvals' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
