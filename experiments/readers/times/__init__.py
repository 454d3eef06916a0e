"""Dates, day numbers and periods, and the columns that hold them."""
