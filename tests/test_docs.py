"""The manual's examples run as written."""

import re
import tomllib
from pathlib import Path

import matplotlib
import pytest

import experiments

ROOT = Path(__file__).parents[1]


def blocks(language):
    # The page on contact files reads the user's own file.
    pages = [ROOT / "README.md", *sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs" / "contact-files.md"})]
    found = [(page, re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)) for page in pages]
    return [pytest.param("\n".join(texts), id=page.name) for page, texts in found if texts]


@pytest.mark.parametrize("code", blocks("python"))
def test_python(code):
    matplotlib.use("agg")
    names = {"__name__": "example"}
    exec(code, names)
    assert {"odes", "abm", "experiments"} & set(names)


@pytest.mark.parametrize("text", blocks("toml"))
def test_scenarios(text):
    tables = tomllib.loads(text)
    ask = experiments.compare if "variants" in tables else experiments.run
    assert ask(tables, runs=2).runs["final_size"].min() > 0
