"""A crash is never a verdict."""

import os
import subprocess
import sys

import pytest

from critvals.cli import COMMANDS, cli


class PanicException(BaseException):
    """As libraries written in Rust raise."""


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("error", [ZeroDivisionError, EOFError, PanicException])
def test_an_unexpected_exception_has_its_own_exit_code(run, monkeypatch, command, error):
    def crash(*arguments, **options):
        raise error("oops")

    monkeypatch.delenv("CRITVALS_TRACEBACK")
    monkeypatch.setattr(cli.get_command(None, command), "make_context", crash)
    said = run(command, code=70).stderr
    assert f"{error.__name__}: oops" in said
    assert "our fault" in said
    assert "CRITVALS_TRACEBACK=1" in said
    assert "Traceback (" not in said

    monkeypatch.setenv("CRITVALS_TRACEBACK", "1")
    assert "Traceback (" in run(command, code=70).stderr


def test_no_folder_for_the_compiler_cache():
    """Numba is left with no way to find a folder, as on a read-only install with no home."""
    program = (
        "from numba.core import caching; caching.CacheImpl._locator_classes = []; "
        "from critvals.cli import main; main()"
    )
    command = [sys.executable, "-c", program, "audit", "--gamma", "1.96", "--k", "0", "--paths", "20000"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ)
    assert done.returncode == 0, done.stderr
