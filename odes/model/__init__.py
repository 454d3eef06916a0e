"""What a model is. Both the equations and the agents read this, and it knows neither."""

from odes.model.definition import Model
from odes.model.errors import InputError

__all__ = ["InputError", "Model"]
