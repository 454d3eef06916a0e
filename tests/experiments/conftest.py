import json
from typing import NamedTuple

import pytest

from experiments.cli import main


class Call(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def epicross(capsys, tmp_path, monkeypatch):
    """Call the command line in an empty folder. Any exception but an exit fails the test."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Call(stop.value.code, *capsys.readouterr())

    return call
