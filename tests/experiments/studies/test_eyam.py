import pytest


@pytest.mark.slow
def test_the_chain_has_the_wider_intervals_and_the_village_is_an_ordinary_run(quick_study):
    values = quick_study("eyam").values
    assert (values["beta_counts"], values["gamma_counts"]) == pytest.approx((0.0196017, 3.20384), rel=0.03)
    assert values["widening"] > 3
    assert values["final_low"] < 178 < values["final_high"]
