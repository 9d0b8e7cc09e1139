"""A table's summary, and its rows for other software."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import duckdb

from critvals.batch.grid import PARAMETERS
from critvals.boundaries import FAMILIES
from critvals.errors import check_choice
from critvals.files.output import PathLike, check_outputs, staged_output
from critvals.table.lookup import ROUNDING, SAFETY, Database, open_table, row_error, table_path
from critvals_db.reader import OFFLINE, literal
from critvals_db.records import Row


def table_info(db: Database = None) -> dict[str, Any]:
    table = open_table(db)
    rows, gaps, builds = table.contents
    history = [
        {**build._asdict(), "grid": json.loads(build.grid), "software": json.loads(build.software)}
        for build in builds
    ]
    return {
        "path": str(table_path(db)),
        "build_id": table.build.build_id,
        "content_hash": table.build.content_hash,
        "schema_version": table.build.schema_version,
        "rows": dict(Counter(row.family for row in rows)),
        "range": {name: table.limits(name) for name in ("alpha", *PARAMETERS) if name in history[-1]["grid"]},
        "paths": sum(row.mc_paths for row in rows),
        "largest_row_error": max(map(row_error, rows)),
        "largest_interpolation_bound": SAFETY * max(gap.measured_error for gap in gaps) + ROUNDING,
        "largest_mc_relative_error": max(row.mc_std_error / row.alpha for row in rows),
        "builds": history,
    }


def export_table(path: PathLike, db: Database = None) -> int:
    """Write one flat table as .csv or .parquet, with a column for each constant. Returns the row count."""
    import pandas as pd

    suffix = check_choice("export format", Path(path).suffix.lower(), (".csv", ".parquet"))
    check_outputs([path], [table_path(db)])
    table = open_table(db)
    held = {row.family for row in table.contents.rows}
    names = {
        name: (each.parameter_name, *each.constant_names) for name, each in FAMILIES.items() if name in held
    }
    records = [
        {**row._asdict(), **dict(zip(names[row.family], (row.parameter, *row.constants), strict=True))}
        for row in table.contents.rows
    ]
    named = [name for each in names.values() for name in each if name]
    frame = pd.DataFrame(records, columns=[*Row._fields[:3], *named, *Row._fields[6:]])
    frame["build_id"] = table.build.build_id
    with staged_output(path) as staged:
        if suffix == ".csv":
            frame.to_csv(staged, index=False)
        else:
            try:
                with duckdb.connect(config=OFFLINE) as connection:
                    connection.register(
                        "rows", frame.astype(dict.fromkeys(("family", "mc_seeds", "build_id"), object))
                    )
                    connection.execute(f"COPY rows TO {literal(staged)} (FORMAT parquet)")
            except duckdb.IOException as error:
                raise OSError(str(error)) from None
    return len(frame)
