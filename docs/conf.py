"""How Sphinx makes a site of the README, the Markdown pages and the docstrings."""

import inspect
import pkgutil
import re
import shutil
from importlib import metadata
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.ext.napoleon.docstring import NumpyDocstring

ROOT = Path(__file__).parents[1]
PACKAGES = ["odes", "odes.theory", "odes.networks", "odes.weekly", "abm", "abm.interventions", "experiments"]
PROMISES = (ROOT / "tests" / "promises.txt").read_text(encoding="utf-8")

project, release = "epicross", metadata.version("epicross")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc, include_patterns = "README", ["README.md", "CHANGELOG.md", "docs/*.md", "docs/api/*.rst"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
# Napoleon would take a colon in a property's docstring for the end of a type, so `read_docstring` calls it instead.
napoleon_numpy_docstring = napoleon_google_docstring = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"
html_theme, html_title = "furo", f"epicross {release}"
html_show_copyright = html_show_sphinx = html_copy_source = False


def write_reference(app):
    """A page for each package, with the promised names and their promised members."""
    folder = ROOT / "docs" / "api"
    folder.mkdir(exist_ok=True)
    for package in PACKAGES:
        names = re.findall(rf"^name {re.escape(package)}\.(\w+)$", PROMISES, re.M)
        entries = [_entry(package, name) for name in sorted(names, key=str.lower)]
        text = "\n\n".join([f"{package}\n{'=' * len(package)}", f".. automodule:: {package}", *entries])
        (folder / f"{package}.rst").write_text(text, encoding="utf-8")


def _entry(package, name):
    found = pkgutil.resolve_name(f"{package}:{name}")
    if not inspect.isclass(found):
        return f".. autofunction:: {name}"
    promised = re.findall(rf"^(?:call|attribute) {re.escape(package)}\.{name}\.(\w+)", PROMISES, re.M)
    attributes = inspect.getdoc(found).partition("Attributes\n---")[2].partition("\n\n")[0]
    in_docstring = re.findall(r"\w+", " ".join(re.findall(r"^\w.*", attributes, re.M)))
    members = [one for one in dict.fromkeys(promised) if one not in in_docstring]
    signature = "" if f"\ncall {package}.{name}(" in PROMISES else "()"
    options = f"\n   :members: {', '.join(members)}" * bool(members)
    return f".. autoclass:: {name}{signature}{options}"


def read_docstring(app, what, name, found, options, lines):
    lines[:] = NumpyDocstring(lines, app.config).lines()


def adapt_page(app, name, source):
    """Add what plain Markdown cannot say: the captions of files, and the tables of contents."""
    text = re.sub(r'^```(\w+) title="(.*)"( append)?$', _captioned, source[0], flags=re.M)
    if name == "README":
        for caption, links in re.findall(r"^\| (\w[\w ]*) \| (\[.*) \|$", text, re.M):
            text += _contents(re.findall(r"\]\((.*?)\.md\)", links), f":caption: {caption}\n:hidden:")
    elif name == "docs/reference":
        text += "\n## Every name\n" + _contents([f"api/{package}" for package in PACKAGES], ":maxdepth: 2")
    source[0] = text


def _captioned(fence):
    return f"```{{code-block}} {fence[1]}\n:caption: {'Add to ' * bool(fence[3])}{fence[2]}\n"


def _contents(pages, options):
    return "\n".join(["", "```{toctree}", options, *pages, "```", ""])


def add_index(app, error):
    if not error:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("builder-inited", write_reference)
    app.connect("autodoc-process-docstring", read_docstring)
    app.connect("source-read", adapt_page)
    app.connect("build-finished", add_index)
