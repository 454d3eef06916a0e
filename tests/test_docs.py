"""The manual's examples run as written, its links lead somewhere, and it names what there is."""

import inspect
import pkgutil
import re
from functools import cached_property
from importlib import metadata

import matplotlib
import pytest
from matplotlib import pyplot

from tests.pages import PAGES, ROOT, blocks, follow, prose

SLOW = {"studies.md", "sweeps.md"}
PROMISES = (ROOT / "tests" / "promises.txt").read_text(encoding="utf-8")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield tmp_path
    pyplot.close("all")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(one, id=one.name, marks=[pytest.mark.slow] * (one.name in SLOW))
        for one in PAGES
        if any(blocks(one))
    ],
)
@pytest.mark.system
def test_a_page_can_be_followed(page, folder):
    follow(page)


@pytest.mark.parametrize(
    ("block", "complaint"),
    [
        ("python\n1 / 3  # 0.34", "gives 0.333"),
        ('python\n"a"  # "b"', "gives 'a'"),
        ("console\n$ epicross list\n...\nNo such line\n...", "prints"),
        ("sh\nepicross run absent.toml", "absent.toml"),
        ("sh unrun\nepicross run campus --rnus 3", "No such option"),
        ("sh\nmake dmeo", "No dmeo"),
    ],
)
def test_a_wrong_page_is_noticed(block, complaint, folder):
    page = folder / "page.md"
    page.write_text(f"```{block}\n```\n")
    with pytest.raises(Exception, match=complaint):
        follow(page)


def test_a_picture_that_no_command_writes_is_noticed(folder):
    page = folder / "page.md"
    page.write_text('![Curves](curves.png "results/figures/curves.png")\n')
    with pytest.raises(AssertionError, match="No command writes"):
        follow(page)


def links(page):
    return [link for link in re.findall(r"\]\(([^)\s]+)", re.sub("`.*?`", "", prose(page))) if "://" not in link]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_and_anchors_resolve():
    broken = []
    for page in PAGES:
        for link in links(page):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))
    assert set(ROOT.glob("docs/*.png")) <= {page.parent / link for page in PAGES for link in links(page)}


@pytest.mark.parametrize("name", re.findall(r"^name (.*)", PROMISES, re.M))
def test_a_public_name_has_an_example(name):
    assert ">>> " in (pkgutil.resolve_name(name).__doc__ or "")


@pytest.mark.parametrize("name", sorted(set(re.findall(r"^call ([\w.]+)", PROMISES, re.M))))
def test_a_docstring_explains_every_parameter(name):
    found = pkgutil.resolve_name(name)
    text = inspect.getdoc(found)
    assert text
    # A function or a class has an entry for each. A method may name them in a sentence.
    entries = " ".join(re.findall(r"^[\w*][\w, *]*(?=\n {4})", text, re.M)) if f"name {name}\n" in PROMISES else text
    assert set(inspect.signature(found).parameters) - {"self"} <= set(re.findall(r"\w+", entries))
    assert "Returns\n---" in text or not inspect.isfunction(found) or f"name {name}\n" not in PROMISES


def test_every_promised_attribute_is_explained():
    for owner, name in re.findall(r"^attribute ([\w.]+)\.(\w+)", PROMISES, re.M):
        found = pkgutil.resolve_name(owner)
        member = inspect.getattr_static(found, name, None)
        described = isinstance(member, property | cached_property) and member.__doc__
        assert described or re.search(rf"\b{name}\b", inspect.getdoc(found)), f"{owner}.{name}"


def test_the_paths_that_the_manual_names_exist():
    pattern = r"\b(?:odes|abm|experiments|tests)/[\w/.-]*\w"
    named = {path for page in PAGES for path in re.findall(pattern, prose(page))}
    named |= {f"{name.replace('.', '/')}.py" for page in PAGES for name in re.findall(r"-m (tests[\w.]+)", prose(page))}
    assert len(named) > 20
    assert not [path for path in named if not (ROOT / path).exists() and not (ROOT / "tests" / path).exists()]


def test_the_architecture_shows_every_folder():
    (tree,) = blocks(ROOT / "docs" / "architecture.md")
    packages = [
        *ROOT.glob("odes/*/__init__.py"),
        *ROOT.glob("abm/*/__init__.py"),
        *ROOT.glob("experiments/**/__init__.py"),
    ]
    assert {path.parent.name for path in packages} <= set(re.findall(r"(\w+)/", tree.text))


def test_the_citation_has_this_version():
    assert f"\nversion: {metadata.version('epicross')}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_tests_that_the_manual_names_exist():
    named = {pair for page in PAGES for pair in re.findall(r"`([\w/]+\.py)::(\w+)`", prose(page))}
    assert len(named) >= 18
    for file, test in named:
        assert f"\ndef {test}(" in (ROOT / "tests" / file).read_text(encoding="utf-8"), f"{file}::{test}"
