"""How a published table is doing, for people and for monitors."""

import os
import re
import socket
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from critvals.batch.describe import table_info
from critvals.batch.site import Site
from critvals.errors import InputError
from critvals.table.lookup import Database, table_path

SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
SUCCESSES = ("published", "unchanged", "rolled back")


@dataclass(frozen=True, slots=True)
class Status:
    """Errors are relative to alpha. What is not known is None."""

    path: str
    problem: str | None  # why the table cannot be read
    too_old: bool
    last_outcome: str | None
    last_run_at: str | None
    last_detail: str | None
    build_id: str | None = None
    finished_at: str | None = None
    age_seconds: float | None = None
    rows: int | None = None
    worst_error: float | None = None  # of any look-up
    worst_mc_error: float | None = None

    def __str__(self) -> str:
        run = (
            f"Last run: {self.last_outcome} at {self.last_run_at}"
            if self.last_outcome
            else "No run is recorded"
        )
        run += f" ({self.last_detail})." if self.last_detail else "."
        if self.age_seconds is None:
            return f"The table cannot be used: {self.problem}.\n{run}"
        return (
            f"{self.path} is {self.age_seconds / 3600:,.1f} hours old{', which is TOO OLD' * self.too_old} "
            f"(build {self.build_id}, {self.rows:,} rows).\n{run}\nWorst error, relative to alpha: "
            f"{self.worst_error:.1e} in a look-up, {self.worst_mc_error:.1e} in Monte Carlo."
        )

    def prometheus(self) -> str:
        path = self.path.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
        ended = None if self.last_outcome in (None, "running") else self.last_outcome in SUCCESSES
        gauges = {
            "table_readable": ("Whether the table opens and matches its hash.", self.problem is None),
            "table_age_seconds": ("Time since the table was built.", self.age_seconds),
            "table_too_old": ("Whether it is older than --older-than.", self.too_old),
            "table_rows": ("Rows in the table.", self.rows),
            "table_worst_error_ratio": ("Worst error of a look-up, relative to alpha.", self.worst_error),
            "table_worst_mc_error_ratio": (
                "Worst Monte Carlo standard error, relative to alpha.",
                self.worst_mc_error,
            ),
            "last_run_success": ("Whether the last run succeeded.", ended),
            "last_run_timestamp_seconds": (
                "When it ended.",
                self.last_run_at and datetime.fromisoformat(self.last_run_at).timestamp(),
            ),
        }
        return "\n".join(
            (
                f"# HELP critvals_{name} {about}\n# TYPE critvals_{name} "
                f'gauge\ncritvals_{name}{{path="{path}"}} {float(value):.12g}'
            )
            for name, (about, value) in gauges.items()
            if value is not None
        )


def _seconds(age: str) -> float:
    if not (match := re.fullmatch(r"(\d+\.?\d*) *([smhdw]?)", age.strip().lower())):
        raise InputError(f"--older-than takes an age such as 90m, 36h or 7d, not {age!r}")
    return float(match[1]) * SECONDS[match[2] or "h"]


def _outcome(run: dict[str, Any]) -> str:
    """A run that never recorded its end, and whose process is gone, was killed."""
    host, process = run.get("runner", (None, 0))
    if run["outcome"] == "running" and host == socket.gethostname() and os.name == "posix":
        try:
            os.kill(process, 0)
        except ProcessLookupError:
            return "killed"
        except PermissionError:
            pass
    return str(run["outcome"])


def table_status(db: Database = None, older_than: str | None = None) -> Status:
    """`older_than` is an age such as "36h" or "7d"; a bare number is hours."""
    path = table_path(db)
    limit = None if older_than is None else _seconds(str(older_than))
    run: dict[str, Any] = next(reversed(Site(path.resolve()).journal()), {})
    last = (_outcome(run) if run else None, run.get("at"), run.get("detail"))
    try:
        about = table_info(db)
    except InputError as error:
        return Status(str(path), str(error), False, *last)
    finished = about["builds"][-1]["finished_at"]
    age = (datetime.now(UTC) - datetime.fromisoformat(finished)).total_seconds()
    return Status(
        *(str(path), None, limit is not None and age > limit, *last),
        build_id=about["build_id"],
        finished_at=finished,
        age_seconds=age,
        rows=sum(about["rows"].values()),
        worst_error=max(about["largest_row_error"], about["largest_interpolation_bound"]),
        worst_mc_error=about["largest_mc_relative_error"],
    )
