"""One self-contained HTML page, and its figures as files."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import matplotlib

from experiments.report.words import Table


@dataclass(frozen=True)
class Picture:
    name: str  # The stem of its files.
    figure: Any
    caption: str


@dataclass(frozen=True)
class Section:
    heading: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    code: Sequence[str] = ()


def write_page(folder: Path, summary: Mapping[str, Any], subtitle: str, sections: Sequence[Section]) -> None:
    images = {}
    (folder / "figures").mkdir()
    for picture in (picture for section in sections for picture in section.pictures):
        path = folder / "figures" / picture.name
        picture.figure.savefig(path.with_suffix(".png"), dpi=150)
        # Without these two, the same figure would give another file each time.
        with matplotlib.rc_context({"svg.hashsalt": "epicross"}):
            picture.figure.savefig(path.with_suffix(".svg"), metadata={"Date": None})
        images[picture.name] = base64.b64encode(path.with_suffix(".png").read_bytes()).decode()
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("experiments.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("page.html").render(
        summary=summary,
        subtitle=subtitle,
        sections=sections,
        images=images,
        scenario=json.dumps(summary["scenario"], indent=2, ensure_ascii=False),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
