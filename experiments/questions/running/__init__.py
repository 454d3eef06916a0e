"""`run`: a scenario's ensembles and their findings. The other questions may build on it."""
