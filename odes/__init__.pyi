from . import networks as networks
from . import theory as theory
from . import weekly as weekly
from .model.definition import Model as Model
from .model.errors import InputError as InputError
from .model.errors import Undefined as Undefined
from .solving.solver import solve as solve
from .solving.strata import Strata as Strata
