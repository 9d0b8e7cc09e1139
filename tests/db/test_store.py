from pathlib import Path

import duckdb
import pytest

import critvals
from critvals_db import migrations
from critvals_db.reader import read


def execute(path, sql):
    with duckdb.connect(path) as connection:
        connection.execute(sql)


@pytest.mark.parametrize("version", range(1, migrations.current_version() + 1))
def test_every_version_has_a_fixture_that_opens_whole(fixtures, version):
    path = fixtures / f"table-v{version}.duckdb"
    assert critvals.gamma(db=path).gamma == pytest.approx(2.11367075, abs=1e-7)
    assert critvals.check_table(path, sample=2, jobs=1).passed


def test_an_older_file_is_migrated_in_memory(small_table, monkeypatch):
    expected = read(small_table)
    execute(small_table, "ALTER TABLE interpolation_errors RENAME measured_error TO error")
    before = small_table.read_bytes()
    monkeypatch.setattr(
        migrations, "STEPS", [("ALTER TABLE interpolation_errors RENAME error TO measured_error",)]
    )
    assert read(small_table) == expected
    assert small_table.read_bytes() == before


def test_read_only_file_and_folder(small_table):
    small_table.chmod(0o444)
    small_table.parent.chmod(0o555)
    before = small_table.stat().st_mtime_ns, small_table.parent.stat().st_mtime_ns
    assert critvals.beta(db=small_table).source == "table"
    assert (small_table.stat().st_mtime_ns, small_table.parent.stat().st_mtime_ns) == before
    small_table.parent.chmod(0o755)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (Path.unlink, "no table at"),
        (lambda path: path.write_text("alpha,beta\n"), "not a DuckDB file"),
        (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "damaged"),
        (lambda path: execute(path, "DROP TABLE critvals_schema"), "not a critvals table"),
        (lambda path: execute(path, "UPDATE critical_values SET constant0 = 1"), "hash"),
        (lambda path: execute(path, "UPDATE critvals_schema SET version = 99"), "upgrade critvals"),
    ],
)
def test_bad_files_get_a_clear_error_and_are_never_overwritten(run, small_table, damage, words):
    damage(small_table)
    assert words in run("lookup", "beta", "--db", small_table, code=2).stderr
    if small_table.exists():
        assert words in run("table", "build", "--grid", "quick", "--db", small_table, code=2).stderr
