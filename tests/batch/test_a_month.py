"""What an operator meets in a month, and in ten years."""

import json
import re
import shlex
import shutil
import time
import warnings
from datetime import date, timedelta
from pathlib import Path

import duckdb
import pytest

import critvals
from critvals_db.reader import read, read_pooled_seeds
from critvals_db.records import content_hash
from critvals_db.writer import write

pytestmark = pytest.mark.slow  # each test builds the tables of several nights

DB = "night table.duckdb"
GRID = "alpha = [0.05]\nsides = [1]\np_l = [0]\ncorner_steps = 1\nk = [0.25]\nrelative_error = 0.01\n"


@pytest.fixture
def night(run, monkeypatch):
    monkeypatch.setattr("critvals.batch.check.INTERPOLATION_PROBES", 3)
    Path("grid.toml").write_text(GRID)

    def one(*arguments, code=0, command="nightly"):
        return run("table", command, "--db", DB, "--grid", "grid.toml", "--jobs", 1, *arguments, code=code)

    return one


def seeds():
    return set(read(Path(DB)).rows[0].mc_seeds.split())


def gauge(run, name):
    text = run("table", "status", "--db", DB, "--prometheus").stdout
    return float(re.search(rf"^critvals_{name}{{.*}} (.*)", text, re.MULTILINE)[1])


def damage(path):
    content = Path(path).read_bytes()
    Path(path).write_bytes(content[:20_000])


def test_a_withdrawn_build_and_its_paths_do_not_come_back(run, night):
    night("--seed", 1)
    withdrawn = night("--json").json
    run("table", "rollback", "--db", DB)
    assert withdrawn["build_id"] in night(code=1).stderr
    night("--seed", withdrawn["seed"], code=1, command="build")
    assert (seeds(), gauge(run, "last_run_success")) == ({"1"}, 0)
    night("--seed", 2, "--keep", 1)
    assert [each.state for each in critvals.list_generations(DB)] == ["good"]
    night("--seed", withdrawn["seed"], code=1)
    assert seeds() == {"1", "2"}


def test_going_back_two_nights_withdraws_both_until_one_is_named(run, night):
    for seed in (1, 2, 3):
        night("--seed", seed)
    run("table", "rollback", "--db", DB, "--to", 1)
    night("--seed", 2, code=1)
    damage(DB)
    night("--seed", 4)
    assert seeds() == {"1", "4"}
    run("table", "rollback", "--db", DB, "--to", 3)
    night("--seed", 3)
    assert seeds() == {"1", "2", "3"}


def test_a_rollback_by_an_earlier_release_holds_too(run, night):
    night("--seed", 1)
    night("--seed", 2)
    run("table", "rollback", "--db", DB)
    Path(f"{DB}.withdrawn").unlink()
    night("--seed", 2, code=1)


def test_a_withdrawn_table_that_is_copied_back_is_flagged_and_not_built_on(run, night):
    night("--seed", 1)
    night("--seed", 2)
    shutil.copy(DB, "backup.duckdb")
    run("table", "rollback", "--db", DB)
    shutil.copy("backup.duckdb", DB)
    assert "withdrawn" in run("table", "status", "--db", DB, code=1).stdout
    (mend,) = recommended(night("--seed", 3, code=1).stderr)
    run(*mend)
    night("--seed", 3)
    assert seeds() == {"1", "3"}


def test_each_copy_of_a_withdrawn_build_is_listed_so_and_undoing_withdraws_nothing(run, night):
    for seed in (1, 2, 3):
        night("--seed", seed)
    run("table", "rollback", "--db", DB, "--to", 1)
    assert [each.state for each in critvals.list_generations(DB)] == ["withdrawn", "withdrawn", "good"]
    run("table", "rollback", "--db", DB, "--to", 3)
    assert {each.state for each in critvals.list_generations(DB)} == {"good"}


def test_rows_that_an_old_seed_added_are_withdrawn_too(run, night):
    night("--seed", 1)
    Path("grid.toml").write_text(GRID.replace("[0.25]", "[0.25, 0.26]"))
    night("--seed", 1)
    run("table", "rollback", "--db", DB)
    Path("grid.toml").write_text(GRID.replace("[0.25]", "[0.25, 0.26, 0.27]"))
    assert "withdrawn" in night("--seed", 1, code=1).stderr


def test_neither_a_rollback_nor_a_damaged_journal_clears_an_alert(run, night):
    night("--seed", 1)
    night("--seed", 2)
    night("--keep", 0, code=2)
    run("table", "rollback", "--db", DB)
    assert (gauge(run, "last_run_success"), gauge(run, "site_faults")) == (0, 0)
    for suffix in ("journal", "withdrawn"):
        Path(f"{DB}.{suffix}").write_text("junk")
    assert gauge(run, "site_faults") == 2


def test_a_rollback_over_a_damaged_journal_keeps_it_and_the_alert(run, night):
    night("--seed", 1)
    night("--seed", 2)
    Path(f"{DB}.journal").write_text("junk")
    run("table", "rollback", "--db", DB)
    assert gauge(run, "last_run_success") == 0
    assert "last build: unknown" in run("table", "status", "--db", DB).stdout
    assert [each.read_text() for each in Path().glob(f"{DB}.journal.damaged-*")] == ["junk"]
    night("--seed", 3)
    assert gauge(run, "last_run_success") == 1


def test_one_bad_field_makes_a_damaged_journal(run, night):
    night("--seed", 1)
    journal = Path(f"{DB}.journal")
    (entry,) = json.loads(journal.read_text())
    for field in ("at", "outcome", "runner"):
        for junk in (None, "", [], ["a", "b"], 7, {}):
            journal.write_text(json.dumps([entry, {**entry, field: junk}]))
            assert gauge(run, "site_faults") == 1


def test_a_folder_of_generations_that_cannot_be_read_is_a_fault(run, night, monkeypatch):
    night("--seed", 1)
    night("--seed", 2)
    monkeypatch.setattr("os.access", lambda path, mode: not str(path).endswith("generations"))
    assert gauge(run, "site_faults") == 1


def test_damaged_copies_of_earlier_tables_are_faults(run, night):
    night("--seed", 1)
    night("--seed", 2)
    assert gauge(run, "site_faults") == 0
    for count, suffix in enumerate(["generations/000001.duckdb", "previous"], 1):
        Path(f"{DB}.{suffix}").write_text("junk")
        assert gauge(run, "site_faults") == count
        assert f"{suffix} is damaged" in run("table", "status", "--db", DB).stdout


def test_a_copy_from_a_newer_release_is_not_to_be_deleted(run, night):
    night("--seed", 1)
    night("--seed", 2)
    with duckdb.connect(f"{DB}.generations/000001.duckdb") as connection:
        connection.execute("UPDATE critvals_schema SET version = 999")
    said = run("table", "status", "--db", DB).stdout
    assert "upgrade critvals" in said
    assert "delete" not in said


def test_a_refused_rollback_says_which_generation_is_in_use(run, night):
    night("--seed", 1)
    night("--seed", 2)
    run("table", "rollback", "--db", DB)
    assert "2 (withdrawn), 1 (in use)" in run("table", "rollback", "--db", DB, code=2).stderr
    assert "Name another with --to" in run("table", "rollback", "--db", DB, "--to", 99, code=2).stderr


def test_slices_are_reproduced_after_a_night_has_moved_their_multiplier(run, night, frame):
    Path("grid.toml").write_text(GRID.replace("[1]", "[1, 2]") + "slices = [3]\n")
    night("--seed", 1)
    command = [
        "slices",
        "trial.csv",
        "--outcome",
        "y",
        "--treatment",
        "t",
        "--score",
        "s",
        "--slices",
        "3",
        "--json",
    ]
    Path("result.json").write_text(run(*command, "--db", DB).stdout)
    night("--seed", 2)
    assert "pass the audit" in run("verify", "result.json", "--data", "trial.csv", "--db", DB).stdout


def recommended(message):
    return [shlex.split(each)[1:] for each in re.findall(r"'(critvals [^']*)'", message)]


def test_a_hold_stops_publishing_and_shows(run, night):
    night("--seed", 1)
    night("--seed", 2)
    run("table", "hold", "--db", DB, "--reason", "bad memory")
    refusal = night("--seed", 3, code=1).stderr
    night("--seed", 3, code=1, command="build")
    assert re.search("ON HOLD .*bad memory", run("table", "status", "--db", DB).stdout)
    assert gauge(run, "publishing_held") == 1
    run("table", "rollback", "--db", DB)
    (resume,) = recommended(refusal)
    run(*resume)
    night("--seed", 3)
    assert (seeds(), gauge(run, "publishing_held")) == ({"1", "3"}, 0)


def test_a_hold_stops_a_run_that_is_under_way(night, monkeypatch):
    night("--seed", 1)
    monkeypatch.setattr("critvals.batch.nightly._check", lambda *_: critvals.hold_publishing(DB))
    night("--seed", 2, code=1)
    assert seeds() == {"1"}


@pytest.mark.parametrize(
    "fault",
    [
        ["--seed", -1],
        ["--keep", 0],
        ["--seed", "one"],
        ["--no-such-flag"],
        ["--scheduler", "x", "--worker-wait", -1],
        "grid",
        "lock",
    ],
)
def test_a_run_that_fails_at_its_start_is_recorded_once(run, night, fault):
    night("--seed", 1)
    if fault == "grid":
        Path("grid.toml").unlink()
        night(code=2)
    elif fault == "lock":
        with critvals.batch.site.Site(Path(DB).resolve()).locked():
            night(code=2)
    else:
        night(*fault, code=2)
    assert gauge(run, "last_run_success") == 0
    assert [each["outcome"] for each in json.loads(Path(f"{DB}.journal").read_text())] == [
        "published",
        "failed",
    ]


def test_a_failed_run_does_not_make_another_file_a_table(run):
    Path("notes.txt").write_text("keep me")
    for _ in range(2):
        run("table", "nightly", "--db", "notes.txt", "--grid", "quick", code=2)
    assert Path("notes.txt").read_text() == "keep me"


@pytest.mark.parametrize("nights", [1, 2])
@pytest.mark.parametrize(
    "harm", [damage, lambda path: Path(path).write_text("junk"), lambda path: Path(path).unlink()]
)
def test_the_advice_for_an_unusable_table_works(run, night, harm, nights):
    for seed in range(nights):
        night("--seed", seed)
    harm(DB)
    (command,) = recommended(run("lookup", "beta", "--db", DB, code=2).stderr)
    run(*command, *(() if "rollback" in command else ("--grid", "grid.toml", "--jobs", 1)))
    run("lookup", "beta", "--db", DB)


def test_a_reader_keeps_its_last_good_table_and_warns_once(run, night):
    night("--seed", 1)
    good = critvals.beta(db=DB)
    shutil.copy(DB, "copy.duckdb")
    for harm in (damage, lambda path: Path(path).unlink()):
        harm(DB)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert [critvals.beta(db=DB) for _ in range(3)] == [good] * 3
            assert critvals.table_status(DB).problem
            Path(DB).write_text("junk")
            assert critvals.beta(db=DB) == good
        assert [good.build_id in str(each.message) for each in caught] == [True]
        shutil.copy("copy.duckdb", DB)
        assert critvals.beta(db=DB) == good
    newer = critvals.nightly_build(DB, "grid.toml", seed=2, jobs=1)
    assert critvals.beta(db=DB).build_id == newer.build_id


def test_another_folders_table_never_stands_in(night, monkeypatch):
    night("--seed", 1)
    critvals.beta(db=DB)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    with pytest.raises(critvals.InputError, match="no table at"):
        critvals.beta(db=DB)


def test_losing_the_scheduler_is_one_line(spawn):
    from distributed import Client

    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    scheduler = spawn("scheduler", *local, "--port", 0, "--scheduler-file", "scheduler.json", module="dask")
    with Client(scheduler_file="scheduler.json", timeout=120) as client:
        night = spawn(
            "table", "nightly", "--db", DB, "--grid", "quick", "--scheduler", client.scheduler.address
        )
        while not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)):
            assert night.poll() is None
            time.sleep(0.1)
    scheduler.kill()
    lines = night.communicate(timeout=120)[1].splitlines()
    (error,) = [line for line in lines if not re.match(r"\d{4}-\d\d-\d\d.*(rows|computing)", line)]
    assert (night.returncode, "the scheduler was lost" in error) == (1, True)


def test_ten_years_leave_the_table_small_and_no_seed_counts_twice(run, night):
    night("--seed", 20160101)
    size = Path(DB).stat().st_size
    days = [f"{date(2016, 1, 1) + timedelta(day):%Y%m%d}" for day in range(3650) if day % 50 != 7]
    rows, gaps, (build,) = read(Path(DB))
    rows = [row._replace(mc_seeds=" ".join(days)) for row in rows]  # as an earlier release would have left it
    build = build._replace(content_hash=content_hash(rows, gaps, build.grid))
    builds = [build._replace(number=number, seed=int(day)) for number, day in enumerate(days, 1)]
    write(Path(DB), read(Path(DB))._replace(rows=rows, builds=builds))

    for seed in range(6):
        night("--seed", seed, command="build")
    assert Path(DB).stat().st_size <= size + 2 * 16384  # the file's blocks
    assert seeds() == {"...", "2", "3", "4", "5"}
    assert read_pooled_seeds(Path(DB)) == {*map(int, days), *range(6)}
    info = run("table", "info", "--db", DB).stdout
    assert len(info.splitlines()) < 15
    assert f"latest of {len(days) + 6:,}" in info
    paths = critvals.table_info(DB)["paths"]
    for seed in (days[0], days[2000], 0, 5):
        assert night("--seed", seed, "--json").json["rows_computed"] == 0
    night("--seed", 20160108)  # a night that was missed
    assert critvals.table_info(DB)["paths"] > paths


def test_only_a_change_in_the_constants_warns(run, night):
    night("--seed", 1)
    Path("claim.toml").write_text(
        'method = "pointwise"\nlevel = 0.95\nscenarios = "no-effect"\nreplicates = 100\nseed = 0'
    )
    run("verify", "claim.toml", "--db", DB, "--jobs", 1, code=1)
    before = critvals.table_info(DB)

    def changes():
        return run("verify", "claim.certificate.json", "--db", DB, "--jobs", 1, "--json", code=1).json[
            "changes"
        ]

    night("--seed", 2)
    after = critvals.table_info(DB)
    assert (after["build_id"] != before["build_id"], after["constants_id"]) == (True, before["constants_id"])
    assert changes() == []
    rows, gaps, builds = read(Path(DB))
    rows = [row._replace(constant0=row.constant0 + 1e-3) for row in rows]
    builds[-1] = builds[-1]._replace(content_hash=content_hash(rows, gaps, builds[-1].grid))
    write(Path(DB), read(Path(DB))._replace(rows=rows, builds=builds))
    assert any("constants_id" in line for line in changes())
