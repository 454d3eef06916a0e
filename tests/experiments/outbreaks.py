"""Nachbar's fits to published counts ("Epidemiological models for Influenza and COVID-19", 2020)."""

import datetime

import pandas as pd

from experiments.observations.bundled import FOLDER

BOYS = {1: 763, 2: 578}


def school(number, name, **fit):
    """A scenario and its data. The guesses are the same round numbers for all."""
    guesses = {"beta": 0.005, "sigma": 0.5, "gamma": 0.5} | ({"epsilon": 1} if name == "seiqr" else {})
    scenario = {
        "days": 60,
        "model": {"name": name, "incidence": "mass_action"},
        "parameters": guesses,
        "population": {"size": BOYS[number], "initial": {"I": 1}},
        "fit": {"free": list(guesses), "observe": {"in_bed": "Q" if name == "seiqr" else "I"}, **fit},
    }
    return scenario, pd.read_csv(FOLDER / f"school_{number}.csv")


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
            "loss": "squares",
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
