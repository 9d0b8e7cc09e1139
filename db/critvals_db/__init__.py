"""The store of critical values: a DuckDB file, its schema and its migrations. It knows no statistics."""

from pathlib import Path

SHIPPED = Path(__file__).with_name("critvals.duckdb")
GRIDS = {"full": Path(__file__).with_name("grid.toml"), "quick": Path(__file__).with_name("quick.toml")}
