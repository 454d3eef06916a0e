"""One self-contained HTML page, and its figures as files."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from experiments.report.printing import as_png, as_svg
from experiments.report.text import visible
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
    images = _images(sections)
    (folder / "figures").mkdir()
    for picture in (picture for section in sections for picture in section.pictures):
        (folder / "figures" / f"{picture.name}.png").write_bytes(images[picture.name])
        (folder / "figures" / f"{picture.name}.svg").write_bytes(as_svg(picture.figure))
    (folder / "report.html").write_text(render_page(summary, subtitle, sections, images=images), encoding="utf-8")


def render_page(
    summary: Mapping[str, Any],
    subtitle: str,
    sections: Sequence[Section],
    *,
    images: Mapping[str, bytes] | None = None,
    inline: bool = False,
) -> str:
    """The page; or `inline`, its content alone, for a notebook to set in its own style."""
    return (
        _templates()
        .get_template("content.html" if inline else "page.html")
        .render(
            summary=summary,
            subtitle=subtitle,
            sections=sections,
            inline=inline,
            images={name: base64.b64encode(image).decode() for name, image in (images or _images(sections)).items()},
            scenario=json.dumps(summary["scenario"], indent=2, ensure_ascii=False) if "scenario" in summary else "",
        )
    )


def opening(sections: Sequence[Section]) -> list[Section]:
    """The first section, the first table and the first figure."""
    tabled = next((section for section in sections if section.tables), None)
    pictures = [picture for section in sections for picture in section.pictures]
    kept = [replace(section, pictures=()) for section in sections if section is sections[0] or section is tabled]
    return [*kept, Section("", pictures=pictures[:1])]


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("experiments.report", ".")
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, finalize=_shown)


def _shown(value: Any) -> Any:
    return visible(value, keep="\t\n") if isinstance(value, str) else value


def _images(sections: Sequence[Section]) -> dict[str, bytes]:
    return {picture.name: as_png(picture.figure) for section in sections for picture in section.pictures}
