import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from scipy.stats import binom

from critvals_db.reader import read
from critvals_db.records import content_hash
from critvals_db.writer import write
from critvals_harness.simulation.tally import exact_interval
from critvals_harness.verdicts.rules import decide, replicates_to_settle

CLAIM = (
    'method = "difference"\nlevel = 0.95\nscenarios = ["no-effect"]\nsizes = [100]\nreplicates '
    "= 200\nseed = 0\n"
)


def cell(misses, replicates=1000):
    hits = replicates - misses
    return SimpleNamespace(
        misses=misses,
        replicates=replicates,
        coverage=hits / replicates,
        coverage_lower=exact_interval(hits, replicates)[0],
    )


def test_the_rule_against_binomial_tails():
    for misses in range(35, 95):
        good, bad = binom.cdf(misses, 1000, 0.06), binom.sf(misses - 1, 1000, 0.06)
        for others in (0, 9):
            expected = (
                "confirmed" if good <= 0.025 else "refuted" if bad < 0.025 / (others + 1) else "inconclusive"
            )
            assert decide([cell(misses), *[cell(0)] * others], 0.94) == expected


@pytest.mark.parametrize(("misses", "verdict"), [(50, "confirmed"), (70, "refuted")])
def test_suggested_replicates_would_settle_it(misses, verdict):
    needed = replicates_to_settle([cell(misses)], 0.94)
    assert decide([cell(round(misses * needed / 1000), needed)], 0.94) == verdict
    assert decide([cell(round(misses * needed / 3000), needed // 3)], 0.94) == "inconclusive"


@pytest.mark.parametrize(
    ("name", "code", "verdict"), [("default-band", 0, "confirmed"), ("uncentred-band", 1, "refuted")]
)
@pytest.mark.slow
def test_shipped_claims(run, name, code, verdict):
    run("verify", name, "--report", "a.html", code=code)
    assert json.loads(Path(f"{name}.certificate.json").read_text())["verdict"] == verdict
    assert f"{verdict.title()}:" in Path("a.html").read_text()


def test_too_few_replicates_are_inconclusive(run):
    Path("a.toml").write_text(CLAIM.replace("200", "30"))
    assert run("verify", "a.toml", "--json", code=3).json["replicates_needed"] > 30


@pytest.fixture
def stored(fixtures):
    return Path(shutil.copy(fixtures / "certificate-v1.json", "stored.json"))


def test_a_stored_version_1_certificate_reproduces(run, stored):
    assert run("verify", stored, "--jobs", 1, "--json").json["differences"] == []


@pytest.mark.parametrize(
    ("edit", "place"),
    [
        (lambda c: c["cells"][0].update(misses=c["cells"][0]["misses"] - 1), "cells[0].misses"),
        (lambda c: c["cells"][0].update(coverage_lower=0.99), "cells[0].coverage_lower"),
        (lambda c: c["cells"].pop(), "cells:"),
        (lambda c: c.update(verdict="refuted"), "verdict"),
        (lambda c: c["claim"].update(seed=99), "seeds.seed"),
        (lambda c: c["claim"].update(method="li-imai"), "cells[0].method"),
    ],
)
def test_an_edit_is_caught(run, stored, edit, place):
    certificate = json.loads(stored.read_text())
    edit(certificate)
    stored.write_text(json.dumps(certificate))
    assert any(
        each.startswith(place)
        for each in run("verify", stored, "--jobs", 1, "--json", code=1).json["differences"]
    )


def test_only_other_constants_are_reported_and_a_newer_version_is_refused(run, stored, small_table):
    assert "table." not in run("verify", stored, "--db", small_table, "--jobs", 1).stderr
    rows, gaps, (build,) = contents = read(small_table)
    rows = [row._replace(constant0=row.constant0 + 0.01) for row in rows]
    build = build._replace(content_hash=content_hash(rows, gaps, build.grid))
    write(small_table, contents._replace(rows=rows, builds=[build]))
    assert "table.content_hash" in run("verify", stored, "--db", small_table, "--jobs", 1, code=1).stderr
    stored.write_text(stored.read_text().replace('"version": 1', '"version": 3'))
    assert "upgrade critvals" in run("verify", stored, code=2).stderr


def test_a_certificate_follows_its_data(run, frame):
    Path("out").mkdir()
    Path("mine.toml").write_text("effect = { step = [1, 0.5] }")
    data = 'tolerance = 0.1\n[data]\nfile = "trial.csv"\noutcome = "y"\ntreatment = "t"\nscore = "s"\n'
    Path("a.toml").write_text(CLAIM.replace("no-effect", "mine.toml") + data)
    run("verify", "a.toml", "--certificate", "trial.csv", code=2)
    run("verify", "a.toml", "--certificate", "out/a.json", "--jobs", 1)
    Path("mine.toml").unlink()
    run("verify", "out/a.json", "--jobs", 1)
    frame.assign(site="x").to_csv("trial.csv", index=False)
    assert "data.data" in run("verify", "out/a.json", "--jobs", 1, code=1).stdout


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("seed", "sead", "unknown key 'sead'"),
        ("difference", "os:system", "unknown method"),
        ("no-effect", "os:system", "unknown scenario"),
        ("200", "10000000000", "10,000,000"),
        ("[100]", "[1e400]", "whole number"),
        ("0.95", "95", "such as 0.95"),
        ("seed = 0", "seed = 0\nconstants = { beta0 = 1 }", "beta0 with beta1"),
        ("seed = 0", "seed = ", "line 6"),
        ('["no-effect"]', "[]", "scenarios"),
    ],
)
def test_bad_claims(run, old, new, words):
    Path("a.toml").write_text(CLAIM.replace(old, new))
    assert words in run("verify", "a.toml", code=2).stderr
    assert not Path("a.certificate.json").exists()
