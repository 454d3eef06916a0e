import numpy as np
import pandas as pd
import pytest

import experiments
from odes import InputError

ORDER = ["none", "class", "grade", "school"]


@pytest.mark.slow
@pytest.mark.parametrize("real", [True, False])
def test_a_wider_closure_prevents_more(real, quick_study, request):
    """Gemmetto, Barrat and Cattuto's order."""
    files = {"contacts": request.getfixturevalue("data") / "contacts" / "primaryschool.csv.gz"} if real else {}
    study = quick_study("school-closure", **files)
    assert (np.diff([study.values[f"large_{name}"] for name in ORDER]) < 0).all()
    assert study.figures["large"].axes[0].get_title("left") == "Each wider closure makes a large outbreak rarer"
    assert study.values["lost_class"] < study.values["lost_school"]
    assert study.values["infections_school"] < study.values["infections_class"] < study.values["infections_none"]


@pytest.mark.slow
def test_a_log_in_which_nothing_spreads_shows_no_order(quick_study, tmp_path):
    pd.DataFrame({"time": 20 * np.arange(1, 41), "i": range(40), "j": range(40, 80)}).to_csv(
        log := tmp_path / "log.csv"
    )
    with pytest.raises(InputError, match="Add --groups FILE"):
        experiments.study("school-closure", contacts=log)
    pd.DataFrame({"pupil": range(80), "Class": ["oak", "elm"] * 40}).to_csv(tmp_path / "pupils.csv", index=False)
    study = quick_study("school-closure", contacts=log, groups=tmp_path / "pupils.csv")
    assert "large_grade" not in study.values
    assert study.figures["large"].axes[0].get_title("left").startswith("These runs do not show")
