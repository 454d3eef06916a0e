"""`describe`: the equations, the diagram and what theory says."""
