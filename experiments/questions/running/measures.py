"""The columns of the table of runs, with their labels: those that every run has, and those that only some have."""

MEASURES = {"final_size": "Final size", "peak": "Peak infectious", "peak_day": "Peak day"}
EXTRAS = {
    "days_above_capacity": "Days above capacity",
    "person_days_isolated": "Person-days isolated",
    "peak_isolated": "Most isolated at once",
    "days_restricted": "Days under restriction",
    "tests": "Tests",
    "doses": "Doses",
}
