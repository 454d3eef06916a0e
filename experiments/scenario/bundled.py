"""The scenario files that come with the package."""

from pathlib import Path

FOLDER = Path(__file__).parents[1] / "scenarios"


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}
