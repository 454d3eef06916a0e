"""The manual's examples run as written, its links lead somewhere, and it names what there is."""

import inspect
import re

import matplotlib
import pytest
from matplotlib import pyplot

import abm
import experiments
import odes
from tests.pages import PAGES, ROOT, blocks, follow, prose

SLOW = {"studies.md", "sweeps.md"}
MODULES = [odes, odes.theory, odes.networks, odes.weekly, abm, abm.interventions, experiments]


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


def links(page):
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in link]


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


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_the_reference_has_every_public_name_and_its_parameters(module):
    section = prose(ROOT / "docs" / "reference.md").split(f"\n## {module.__name__}\n")[1].split("\n## ")[0]
    rows = dict(re.findall(r"^\| `(\w+)(?:\((.*?)\))?` \|", section.split("\n### ")[0], re.M))
    assert set(rows) == set(module.__all__)
    for name, listed in rows.items():
        member = getattr(module, name)
        if listed or inspect.isfunction(member):
            given, real = set(re.findall(r"(?:^|, )\**(\w+)", listed)), set(inspect.signature(member).parameters)
            assert given <= real, name
            assert given == real or "..." in listed or inspect.isclass(member), name


def test_the_reference_mentions_every_promised_member():
    promised = (ROOT / "tests" / "promises.txt").read_text(encoding="utf-8")
    members = set(re.findall(r"^(?:attribute|call) [\w.]+\.(\w+)", promised, re.M))
    assert members
    assert members <= set(re.findall(r"`(\w+)", prose(ROOT / "docs" / "reference.md")))


def test_the_tests_that_the_manual_names_exist():
    named = {pair for page in PAGES for pair in re.findall(r"`([\w/]+\.py)::(\w+)`", prose(page))}
    assert len(named) >= 18
    for file, test in named:
        assert f"\ndef {test}(" in (ROOT / "tests" / file).read_text(encoding="utf-8"), f"{file}::{test}"
