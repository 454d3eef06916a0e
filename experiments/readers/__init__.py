"""Readers for data files as people have them. Bad input raises `odes.model.errors.InputError`."""

from experiments.readers.contact_file import ContactFile
from experiments.readers.contacts import read_contacts

__all__ = ["ContactFile", "read_contacts"]
