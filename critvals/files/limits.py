"""How much input the reader accepts."""

from dataclasses import dataclass, fields

from critvals.errors import InputError, check_integer
from critvals.options.naming import flag_of, flag_or_keyword

MB = 1 << 20


@dataclass(frozen=True, slots=True)
class Limits:
    """Each has a command-line option, such as --max-file-mb."""

    file_mb: int = 2048
    decompressed_mb: int = 1024
    line_length: int = 1_000_000
    columns: int = 20_000
    rows: int = 50_000_000

    def __post_init__(self) -> None:
        for field in fields(self):
            check_integer(f"the limit {field.name}", getattr(self, field.name), 1, 2**31 - 1)

    def check(self, name: str, amount: float, what: str) -> None:
        limit = getattr(self, name)
        if amount > limit:
            setting = flag_or_keyword(flag_of(f"max_{name}"), f"limits=Limits({name}=...)")
            unit = " MB" if name.endswith("_mb") else ""
            raise InputError(
                f"{what} is over the limit of {limit:,}{unit}; if that is intended, raise {setting}"
            )
