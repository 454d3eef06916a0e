from .final import final_size as final_size
from .invasion import growth_rate as growth_rate
from .invasion import r0 as r0
from .solver import solve as solve
