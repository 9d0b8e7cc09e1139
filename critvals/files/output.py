"""Outputs that appear whole or not at all, and never replace an input."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from critvals.errors import InputError

PathLike = str | os.PathLike[str]


def same_file(first: Path, second: Path) -> bool:
    return (
        first.samefile(second) if first.exists() and second.exists() else first.resolve() == second.resolve()
    )


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work, outputs that cannot be written or would replace an input or each other."""
    taken = [(Path(path), "an input") for path in inputs if path is not None]
    for output in (Path(path) for path in outputs if path is not None):
        for other, role in taken:
            if same_file(output, other):
                raise InputError(f"the output {output} would overwrite {role}; choose another path")
        if output.exists() and not output.is_file():
            raise InputError(f"the output {output} is a folder or a device; name an ordinary file")
        if not output.absolute().parent.is_dir():
            raise InputError(f"cannot write {output}: the folder {output.parent} does not exist")
        taken.append((output, "another output"))


def publish(staged: Path, path: Path) -> None:
    """Rename atomically, once the data are on the disk."""
    with staged.open("r+b") as file:
        os.fsync(file.fileno())
    if path.exists():
        staged.chmod(path.stat().st_mode)
    staged.replace(path)


@contextmanager
def staged_output(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` only if the block succeeds."""
    check_outputs([path])
    target = Path(path).resolve()
    staged = target.with_name(f".{os.urandom(6).hex()}{Path(path).suffix}")
    try:
        yield staged
        publish(staged, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        staged.unlink(missing_ok=True)
