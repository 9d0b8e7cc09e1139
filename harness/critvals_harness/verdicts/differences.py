"""Where two JSON documents differ, and digests that show an edit."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

Tolerance = Callable[
    [str, Mapping[str, Any]], float
]  # from a number's key, and the rerun's table that holds it


class _Absent:
    def __repr__(self) -> str:
        return "nothing"


ABSENT = _Absent()


def seven_digits(key: str, holder: Mapping[str, Any]) -> float:
    return 1e-6 * abs(float(holder[key]))


def _agree(stated: Any, key: str, holder: Mapping[str, Any], tolerance: Tolerance) -> bool:
    """Counts, text and truth values are compared exactly."""
    found = holder.get(key, ABSENT)
    if type(stated) in (int, float) and type(found) is float:
        return bool(found - tolerance(key, holder) <= stated <= found + tolerance(key, holder))
    return bool(stated == found) and isinstance(stated, bool) == isinstance(found, bool)


def differences(
    place: str, stated: Any, found: Any, holder: str = "certificate", tolerance: Tolerance = seven_digits
) -> Iterator[str]:
    """`place` is the path to both values, and ends with their key."""
    key = place.rpartition(".")[2]
    return _differences(place, stated, key, {key: found}, holder, tolerance)


def _differences(
    place: str, stated: Any, key: str, table: Mapping[str, Any], holder: str, tolerance: Tolerance
) -> Iterator[str]:
    found = table.get(key, ABSENT)
    if isinstance(stated, Mapping) and isinstance(found, Mapping):
        for inner in {**stated, **found}:
            yield from _differences(
                f"{place}.{inner}", stated.get(inner, ABSENT), inner, found, holder, tolerance
            )
    elif isinstance(stated, list) and isinstance(found, list):
        if len(stated) != len(found):
            yield f"{place}: the {holder} has {len(stated)} entries, the rerun {len(found)}"
        for index, (stated_entry, found_entry) in enumerate(zip(stated, found, strict=False)):
            if stated_entry != found_entry:
                yield from _differences(
                    f"{place}[{index}]", stated_entry, key, {key: found_entry}, holder, tolerance
                )
    elif not _agree(stated, key, table, tolerance):
        yield f"{place}: the {holder} has {stated!r:.80}, the rerun {found!r:.80}"


def _plainest_number(text: str) -> int | float:
    number = float(text)
    return int(number) if number.is_integer() else number


def _digest(value: Any) -> str:
    """Layout, the order of keys, and 3.0 for 3 make no difference."""
    same = json.loads(json.dumps(value), parse_float=_plainest_number)
    return hashlib.sha256(json.dumps(same, sort_keys=True).encode()).hexdigest()


def digests(document: Mapping[str, Any]) -> dict[str, str]:
    """One for each part of a certificate, and for each part of its claim, so that an edit can be named."""
    parts = {key: value for key, value in document.items() if key != "digests"}
    if isinstance(parts.get("claim"), Mapping):
        parts |= {f"claim.{key}": value for key, value in parts.pop("claim").items()}
    return {key: _digest(value) for key, value in parts.items()}


def edits(document: Mapping[str, Any]) -> list[str]:
    stated = document.get("digests")
    found = digests(document)
    if not isinstance(stated, Mapping):
        return ["digests: they were removed after the certificate was written"]
    return [
        f"{key}: it was edited after the certificate was written"
        for key in {**stated, **found}
        if stated.get(key) != found.get(key)
    ]
