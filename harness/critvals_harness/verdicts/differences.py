"""Where two JSON documents differ, and digests that show an edit."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any


def _agree(stated: Any, found: Any, noise: float) -> bool:
    if type(stated) is float and type(found) is float:
        return math.isclose(stated, found, rel_tol=1e-6, abs_tol=noise)
    return bool(stated == found)


def differences(
    place: str, stated: Any, found: Any, holder: str = "certificate", noise: float = 0.0
) -> Iterator[str]:
    """Numbers may differ in their seventh digit, or by `noise`."""
    if isinstance(stated, Mapping) and isinstance(found, Mapping):
        for key in {**stated, **found}:
            yield from differences(
                f"{place}.{key}", stated.get(key, "nothing"), found.get(key, "nothing"), holder, noise
            )
    elif isinstance(stated, list) and isinstance(found, list):
        if len(stated) != len(found):
            yield f"{place}: the {holder} has {len(stated)} entries, the rerun {len(found)}"
        for index, (stated_entry, found_entry) in enumerate(zip(stated, found, strict=False)):
            if stated_entry != found_entry:
                yield from differences(f"{place}[{index}]", stated_entry, found_entry, holder, noise)
    elif not _agree(stated, found, noise):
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
