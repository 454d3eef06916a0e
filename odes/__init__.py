"""Compartment models, and what they do in the limit of many people."""

from typing import TYPE_CHECKING

from odes.lazy import loader
from odes.model import InputError, Model

if TYPE_CHECKING:
    from odes.solving import solve

__all__ = ["InputError", "Model", "solve"]
__getattr__ = loader(__name__, {"solve": "solving"})
