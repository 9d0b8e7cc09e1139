"""Uniform confidence bands for subgroups picked after a randomized trial.

Names load when first used, so that a look-up imports little.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from critvals.released.forwarding import forward_old_paths
from critvals.version import __version__

if TYPE_CHECKING:
    from critvals.bands.build import band, mean_band
    from critvals.bands.compare import Comparison, compare
    from critvals.bands.findings import Findings, Request, findings
    from critvals.bands.p_value import PValue
    from critvals.bands.profile import Profile, profile
    from critvals.bands.result import Band
    from critvals.bands.subgroup import Subgroup
    from critvals.batch.build import build_table
    from critvals.batch.check import check_table
    from critvals.batch.describe import export_table, table_info
    from critvals.batch.diff import diff_tables
    from critvals.batch.generations import list_generations, roll_back
    from critvals.batch.nightly import nightly_build
    from critvals.batch.status import table_status
    from critvals.boundaries import BridgeValue, MinArea, MinAreaValue, Power, PowerValue, Window, WindowValue
    from critvals.cluster import Cluster
    from critvals.crossing.audit import audit
    from critvals.errors import BandWarning, CheckFailedError, InputError, NoInformationError, WorkerError
    from critvals.files.limits import Limits
    from critvals.learners.analysis import Analysis, analyze
    from critvals.report.band_data import write_curve
    from critvals.report.band_report import write_report
    from critvals.report.boundary_plot import plot_boundaries
    from critvals.table.lookup import beta, critical_value, delta, gamma, window
    from critvals.trial.reader import read_example, read_trial
    from critvals.trial.trial import Trial

_HOMES = {
    "bands.build": "band mean_band",
    "bands.compare": "Comparison compare",
    "bands.findings": "Findings Request findings",
    "bands.profile": "Profile profile",
    "bands.p_value": "PValue",
    "bands.result": "Band",
    "bands.subgroup": "Subgroup",
    "trial.trial": "Trial",
    "boundaries": "BridgeValue MinArea MinAreaValue Power PowerValue Window WindowValue",
    "crossing.audit": "audit",
    "errors": "BandWarning CheckFailedError InputError NoInformationError WorkerError",
    "files.limits": "Limits",
    "trial.reader": "read_example read_trial",
    "learners.analysis": "Analysis analyze",
    "report.band_data": "write_curve",
    "report.band_report": "write_report",
    "report.boundary_plot": "plot_boundaries",
    "batch.build": "build_table",
    "batch.nightly": "nightly_build",
    "batch.generations": "list_generations roll_back",
    "batch.status": "table_status",
    "cluster": "Cluster",
    "batch.check": "check_table",
    "batch.describe": "export_table table_info",
    "batch.diff": "diff_tables",
    "table.lookup": "beta critical_value delta gamma window",
}

__all__ = [
    "Analysis",
    "Band",
    "BandWarning",
    "BridgeValue",
    "CheckFailedError",
    "Cluster",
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
    "Window",
    "WindowValue",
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
    "list_generations",
    "mean_band",
    "nightly_build",
    "plot_boundaries",
    "profile",
    "read_example",
    "read_trial",
    "roll_back",
    "table_info",
    "table_status",
    "window",
    "write_curve",
    "write_report",
]


forward_old_paths()


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(import_module(f"critvals.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'critvals' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
