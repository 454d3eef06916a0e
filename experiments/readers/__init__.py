"""Readers for data files as people have them. Bad input raises `odes.model.errors.InputError`."""

from experiments.readers.cases import CaseFile, read_cases
from experiments.readers.contact_file import ContactFile
from experiments.readers.contacts import read_contacts
from experiments.readers.groups import GroupFile, MatrixFile, read_group_sizes, read_matrix
from experiments.readers.offspring_file import OffspringFile, read_offspring

__all__ = [
    "CaseFile",
    "ContactFile",
    "GroupFile",
    "MatrixFile",
    "OffspringFile",
    "read_cases",
    "read_contacts",
    "read_group_sizes",
    "read_matrix",
    "read_offspring",
]
