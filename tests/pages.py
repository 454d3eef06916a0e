"""Read a page of the manual, and do what its blocks say. docs/contributing.md gives the conventions.

Run as a script, it renews the pictures that the pages' commands draw.
"""

import ast
import io
import re
import runpy
import shlex
import shutil
import sys
import tempfile
import tomllib
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest
import typer

from experiments.cli import app, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(.*)\n((?s:.*?))^```$", re.M)
NUMBER = re.compile(r"-?\d+(?:\.(\d+))?(?=$|[ ,;:])")


class Block(NamedTuple):
    language: str
    flags: list[str]
    file: str | None
    text: str
    line: int


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for found in FENCE.finditer(text):
        language, *flags = shlex.split(found[1]) or [""]
        file = next((flag.removeprefix("title=") for flag in flags if flag.startswith("title=")), None)
        yield Block(language, flags, file, found[2], text.count("\n", 0, found.start(2)))


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def pictures(page):
    """The pictures that the page's own commands draw, each with the path at which they write it."""
    shown = re.findall(r'!\[[^]]*\]\((\S+) "(.*?)"\)', re.sub("`.*?`", "", prose(page)))
    return {page.parent / picture: Path(written) for picture, written in shown}


def commands(block):
    """The words of each command, and the lines that the page says it prints."""
    if block.language == "console":
        for part in re.split(r"^\$ ", block.text, flags=re.M)[1:]:
            command, *printed = part.splitlines()
            yield shlex.split(command, comments=True), printed
    elif block.language in ("sh", ""):
        for line in block.text.splitlines():
            if block.language or line.startswith("epicross "):
                yield shlex.split(line, comments=True), []


def parse(arguments):
    """Check a command's options without running it."""
    name, *rest = arguments
    typer.main.get_command(app).commands[name].make_context(name, rest)


def follow(page):
    """Do all that a page says, in the working folder."""
    names = {"__name__": "example"}
    for block in blocks(page):
        running = "unrun" not in block.flags and bool(block.language)
        if block.file:
            assert f"`{block.file}`" in prose(page), "A browser hides the title, so the text must name the file."
            with Path(block.file).open("a" if "append" in block.flags else "w", encoding="utf-8") as file:
                file.write("\n" * ("append" in block.flags) + block.text)
        elif block.language == "toml":
            tomllib.loads(block.text)
        elif block.language == "python":
            source = "\n" * block.line + block.text  # So that a traceback gives the page's own line.
            for statement in ast.parse(source, page).body:
                if running:
                    _execute(statement, source, page, names)
        for words, quoted in commands(block):
            if words[:1] == ["epicross"] and not (running and words[1] != "dashboard"):
                parse(words[1:])
            elif words[:1] == ["make"]:
                assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text(encoding="utf-8"), f"No {words[1]}"
            elif running and words[:1] in (["epicross"], ["python"]):
                printed = _call(words)
                assert says(printed, quoted), f"{shlex.join(words)} prints:\n{printed}"
    for written in pictures(page).values():
        assert written.exists(), f"No command writes {written}"


def says(printed, quoted):
    """Whether the quoted lines are the printed ones. "..." stands for any text, and so does an empty quotation."""
    pattern = ".*".join(re.escape(" ".join(part.split())) for part in "\n".join(quoted or ["..."]).split("..."))
    return bool(re.fullmatch(pattern, " ".join(printed.split())))


def _call(words):
    """Its standard output."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        _start(words)
    assert stop.value.code == 0, f"{shlex.join(words)}: {err.getvalue()}"
    return out.getvalue()


def _start(words):
    if words[0] == "epicross":
        main(words[1:])
    with mock.patch.object(sys, "argv", words[1:]):
        runpy.run_path(words[1], run_name="__main__")


def _execute(statement, source, page, names):
    """Where a bare expression's comment begins with a number or a quoted text, that must be its value."""
    if not isinstance(statement, ast.Expr):
        exec(compile(ast.Module([statement], []), page, "exec"), names)
        return
    value = eval(compile(ast.Expression(statement.value), page, "eval"), names)
    comment = source.splitlines()[statement.end_lineno - 1].partition("  # ")[2]
    place = f"{page.name}, line {statement.end_lineno}, gives {value!r}"
    if number := NUMBER.match(comment):
        assert f"{value:.{len(number[1] or '')}f}" == number[0], place
    elif comment.startswith('"'):
        assert str(value) == comment.split('"')[1], place


if __name__ == "__main__":
    for page in filter(pictures, PAGES):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            follow(page)
            for picture, written in pictures(page).items():
                shutil.copy(written, picture)
