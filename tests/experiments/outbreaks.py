"""Published counts, and Nachbar's fits to them ("Epidemiological models for Influenza and COVID-19", 2020)."""

import datetime

import pandas as pd

# BMJ 1:578 (1978), and Rose, J R Coll Gen Pract 30:619 (1980).
_SECOND = [2, 5, 10, 12, 14, 15, 31, 42, 45, 53, 55, 58, 52, 42, 40, 30, 23, 19, 13, 14, 11, 12, 9, 7, 5, 4, 2, 1, 1]
SCHOOLS = {
    1: (763, dict(enumerate([0, 6, 26, 74, 223, 294, 258, 237, 191, 124, 68, 27, 12, 4]))),
    2: (578, dict(zip([*range(1, 7), *range(8, 14), *range(15, 32)], _SECOND, strict=True))),
}


def school(number, name, **fit):
    """A scenario and its data. The guesses are the same round numbers for all."""
    size, in_bed = SCHOOLS[number]
    guesses = {"beta": 0.005, "sigma": 0.5, "gamma": 0.5} | ({"epsilon": 1} if name == "seiqr" else {})
    scenario = {
        "days": 60,
        "model": {"name": name, "incidence": "mass_action"},
        "parameters": guesses,
        "population": {"size": size, "initial": {"I": 1}},
        "fit": {"free": list(guesses), "observe": {"in_bed": "Q" if name == "seiqr" else "I"}, **fit},
    }
    return scenario, pd.DataFrame({"day": list(in_bed), "in_bed": list(in_bed.values())})


def hubei(name, start, size):
    guesses = {"beta": 0.32, "sigma": 0.6, "gamma": 0.072, "mu": 0.0028} | (
        {"epsilon": 0.5} if name == "seiqrd" else {}
    )
    return {
        "days": 90,
        "model": {"name": name},
        "parameters": guesses,
        "population": {"size": size, "initial": {"I": 10}},
        "fit": {
            "free": list(guesses),
            "start_date": datetime.date(2019, 12, start),
            "last": datetime.date(2020, 2, 26),
            "where": {"Province/State": "Hubei"},
            "corrections": {"confirmed": {"start": datetime.date(2020, 2, 13), "add": -13332}},
            "observe": {
                "confirmed - recovered - deaths": "Q" if name == "seiqrd" else "I",
                "recovered": "R",
                "deaths": "D",
            },
        },
    }


def jhu(data):
    return [
        data / "cases" / "jhu" / f"time_series_covid19_{name}_global.csv"
        for name in ("confirmed", "recovered", "deaths")
    ]
