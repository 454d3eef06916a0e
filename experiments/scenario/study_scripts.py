"""The bundled studies, found without running them."""

import ast
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "studies"


def bundled_studies() -> dict[str, Path]:
    return {path.stem.replace("_", "-"): path for path in sorted(FOLDER.glob("[!_]*.py"))}


def title_of(script: Path) -> str:
    return (ast.get_docstring(ast.parse(script.read_bytes())) or script.stem).splitlines()[0].rstrip(".")
