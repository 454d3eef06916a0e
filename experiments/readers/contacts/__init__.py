"""Edge lists, logs, matrices and graph formats."""
