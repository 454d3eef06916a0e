import math

import pytest

from odes.model import memory

UNLIMITED = "9223372036854771712"


@pytest.mark.parametrize(
    ("listing", "files", "limit"),
    [
        ("0::/", {"memory.max": "4000\n"}, 4000),
        ("0::/", {"memory.max": "max\n"}, math.inf),
        ("0::/jobs/7/step", {"jobs/7/step/memory.max": "max", "jobs/7/memory.max": "50", "jobs/memory.max": "90"}, 50),
        ("5:cpu:/a\n4:memory:/docker/f00", {"memory/memory.limit_in_bytes": "70", "a/memory.max": "1"}, 70),
        ("4:memory:/a", {"memory/a/memory.limit_in_bytes": "60", "memory/memory.limit_in_bytes": UNLIMITED}, 60),
        (None, {}, math.inf),
    ],
    ids=["container", "no limit", "batch job", "version 1 container", "version 1", "not Linux"],
)
def test_the_limit_of_a_control_group(tmp_path, listing, files, limit):
    for name, text in (files | ({"listing": listing} if listing else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory._group_limit(tmp_path / "listing", tmp_path) == limit


def test_room_that_is_only_set_aside_counts_against_the_address_space_alone(monkeypatch):
    monkeypatch.setattr(memory, "_address_limit", lambda: math.inf)
    assert memory.fits(1e6, addresses=1e18)
    assert not memory.fits(1e18, addresses=1e6)
    monkeypatch.setattr(memory, "_address_limit", lambda: 1e15)
    assert not memory.fits(1e6, addresses=1e18)


def test_a_control_group_below_the_physical_memory_is_what_is_at_hand(monkeypatch):
    monkeypatch.setattr(memory, "_group_limit", lambda: 1e8)
    monkeypatch.setattr(memory, "_address_limit", lambda: math.inf)
    with pytest.raises(memory.TooLarge, match=r"^It would need about 0.2 GB .* of the 0.1 GB at hand. Do less.$"):
        memory.check_memory(2e8, "It", "Do less.")
