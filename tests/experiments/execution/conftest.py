"""Ways to watch runs being computed, and to stop them."""

from contextlib import closing
from pathlib import Path

import pytest

from experiments.execution import computing
from experiments.questions.answer import Output
from tests.experiments.execution.scenarios import SCENARIO
from tests.experiments.watched import Watch


@pytest.fixture
def watch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.toml").write_text(SCENARIO)
    with closing(Watch(tmp_path / "watch")) as watch:
        yield watch


@pytest.fixture
def computed(monkeypatch):
    """The runs that this process computes."""
    numbers, real = [], computing.runner

    def runner(*arguments, **options):
        engine = real(*arguments, **options)
        return lambda seed, runs: (numbers.extend(runs), engine(seed, runs))[1]

    monkeypatch.setattr(computing, "runner", runner)
    return numbers


@pytest.fixture
def unfinished(monkeypatch):
    """Do something whose saving is interrupted, so that all its runs are left in the journal."""

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    def do(action, *arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(Output, "save", interrupt)
            try:
                status = action(*arguments, **options).status
            except KeyboardInterrupt:
                status = 130
        assert status == 130

    return do
