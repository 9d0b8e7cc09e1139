"""The plain case stays plain."""

import re
from pathlib import Path

import pytest

import critvals
from critvals.cli import COMMANDS


def flags(text):
    return set(re.findall(r"^  (--[a-z0-9-]+)", text, re.MULTILINE))


@pytest.mark.parametrize("command", ["band", "slices", "areas", "analyze", "power"])
def test_the_short_help_has_a_few_options_and_counts_the_rest(run, command):
    short = run(command, "-h").stdout
    whole = run(command, "--help").stdout
    assert {"--outcome" if command != "power" else "--power", "--json"} <= flags(short) < flags(whole)
    assert len(flags(short)) <= 17
    assert f"--help' shows {len(flags(whole) - flags(short))} more" in " ".join(short.split())


def test_commands_are_grouped_by_user_and_no_summary_is_cut_short(run):
    text = run("--help").stdout
    assert re.search(
        r"For analysts:\n  band .*For regulators:\n  verify .*For operators:\n  table ", text, re.DOTALL
    )
    assert all(f"\n  {name} " in text for name in COMMANDS)
    assert not re.search(r"\w\.\.\.$", text + run("table", "--help").stdout, re.MULTILINE)


def test_the_citation_has_this_version():
    assert f"\nversion: {critvals.__version__}\n" in (Path(__file__).parents[2] / "CITATION.cff").read_text()
