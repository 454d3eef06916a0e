"""Can the ODE be trusted here, and if not, why not?"""
