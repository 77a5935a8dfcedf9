"""Self-contained HTML pages."""

from pathlib import Path
from typing import Any

import jinja2

from simlab.report.tables import write_text

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)


def write_page(path: Path, body: str, **content: Any) -> Path:
    return write_text(path, _TEMPLATES.get_template("base.html").render(body=body, **content))
