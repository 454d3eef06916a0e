"""`check`: whether the ODE holds, and which of its assumptions fails."""
