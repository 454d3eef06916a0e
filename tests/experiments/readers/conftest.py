import pytest

from experiments.readers import read_contacts


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file whose name says nothing of its format, and return its path."""

    def saved(content, name="data.dat"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return saved


@pytest.fixture
def read(saved):
    return lambda content, **options: read_contacts(saved(content, "contacts.dat"), **options)


@pytest.fixture
def pairs(read):
    """Read a file to a dictionary of weights, with keys "a-b" (in sorted order) or "a>b"."""

    def pairs(content, **options):
        contacts = read(content, **options)
        found = {}
        for i, j, weight in zip(contacts.sources, contacts.targets, contacts.weights, strict=True):
            ends = contacts.labels[i], contacts.labels[j]
            found[">".join(ends) if contacts.directed else "-".join(sorted(ends))] = weight
        assert len(found) == len(contacts.weights)
        return found

    return pairs
