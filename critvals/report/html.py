"""A page as one HTML file that loads nothing and runs nothing."""

import base64
import io
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from critvals.running.software import software_versions

TEMPLATE = Path(__file__).with_name("page.html")


def render(page: Any) -> str:
    """`page` has the fields of a `Page`, which the template reads."""
    image = io.BytesIO()
    if page.draw:
        page.figure().savefig(
            image, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    provenance = {
        **page.provenance,
        "Software": ", ".join(f"{name} {version}" for name, version in software_versions().items()),
        "Written": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    }
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = environment.from_string(TEMPLATE.read_text(encoding="utf-8"))
    return template.render(
        page=page, provenance=provenance, image=base64.b64encode(image.getvalue()).decode()
    )
