"""Files that a claim reads from outside its own folder.

A claim comes from the party under review, and its errors and reports may go back to them. So such a file is
named before all else, and nothing quotes what it holds.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from critvals.errors import InputError


def is_outside(path: Path, folder: Path) -> bool:
    """Links are followed."""
    return not path.resolve().is_relative_to(folder.resolve())


def outside_notice(path: str) -> str:
    return f"The claim reads a file outside its own folder: {path}"


@contextmanager
def unquoted(path: Path, folder: Path) -> Iterator[None]:
    """An error in reading an outside file loses its details."""
    try:
        yield
    except InputError:
        if not is_outside(path, folder):
            raise
        problem = "it cannot be used as the claim asks" if path.is_file() else "it is no ordinary file"
        raise InputError(
            f"{path.resolve()} is outside the claim's folder, and {problem}. Nothing from it is shown; if it "
            "is the right file, copy it into that folder to see the cause"
        ) from None
