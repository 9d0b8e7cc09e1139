"""Where two JSON documents differ, and digests that show an edit."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any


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
        for index, pair in enumerate(zip(stated, found, strict=False)):
            if pair[0] != pair[1]:
                yield from differences(f"{place}[{index}]", *pair, holder, noise)
    elif stated != found and not (
        type(stated) is type(found) is float and math.isclose(stated, found, rel_tol=1e-6, abs_tol=noise)
    ):
        yield f"{place}: the {holder} has {stated!r:.80}, the rerun {found!r:.80}"


def _digest(value: Any) -> str:
    """Layout, the order of keys, and 3.0 for 3 make no difference."""
    same = json.loads(
        json.dumps(value),
        parse_float=lambda text: int(float(text)) if float(text).is_integer() else float(text),
    )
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
