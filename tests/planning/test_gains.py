"""The estimate of the least cost, what limits cost, and the starts that are not worth making."""

import pytest

import pumpsched
from pumpsched.problem.relaxation import Relaxation


def optimize(network, study=None, simulations=400, **options):
    return pumpsched.optimize(network, study, max_simulations=simulations, workers=1, **options)


@pytest.fixture(scope="module")
def net3():
    return optimize("Net3", simulations=200)


@pytest.mark.slow
def test_the_estimate_lies_a_little_below_the_best_cost_known(net3):
    assert 0.92 * 91.77 < net3.least_cost_estimate < 91.77


def test_the_report_gives_the_estimate_the_limits_and_the_water_values(net3, folder):
    net3.save("out")
    page, opened = (folder / "out/report.html").read_text("utf-8"), pumpsched.Result.load("out")
    assert "an estimate, not a proof" in page and 'id="limit-costs"' in page and 'id="water-values"' in page
    assert opened.least_cost_estimate == net3.least_cost_estimate
    assert opened.to_dict()["water_values"] == net3.to_dict()["water_values"]


@pytest.mark.slow
def test_the_cost_of_an_end_level_agrees_with_searching_again():
    def ending_at(level):
        study = {"recheck": False, "limits": {"max_starts": 3}, "tanks": {"2": {"end_level": level}}}
        return optimize("Net3", study, 150)

    low, high = ending_at(23.2), ending_at(23.5)
    said = [
        each["cost"]
        for result in (low, high)
        for each in result.to_dict()["limit_costs"]
        if each["item"] == "tank 2"
    ]
    assert 0.7 * min(said) < (high.cost - low.cost) / 0.3 < 1.3 * max(said)


@pytest.mark.slow
def test_the_cost_of_a_pressure_agrees_with_searching_again():
    def keeping(psi):
        return optimize(
            "Net3", {"recheck": False, "limits": {"max_starts": 6, "node_pressure": {"153": psi}}}, 200
        )

    low, high = keeping(38.4), keeping(38.7)
    (said,) = (each["cost"] for each in high.to_dict()["limit_costs"] if each["item"] == "junction 153")
    assert said == pytest.approx((high.cost - low.cost) / 0.3, rel=0.5)


@pytest.mark.slow
def test_a_cap_on_power_is_not_priced_at_full_speed_where_speeds_vary(networks):
    """At full speed a kW would cost 2, since the cap rules out a second pump. Searching again gives 0.3."""
    caps = [{"from": "22:00", "to": "07:00", "kw": 60}]
    study = {"recheck": False, "limits": {"power_caps": caps}, "pumps": {"*": {"speed": [0.7, 1.0]}}}
    costs = optimize(networks / "hillside.inp", study, 200).to_dict()["limit_costs"]
    assert costs and sum(each["cost"] for each in costs if each["limit"] == "power") < 0.6


def test_an_optimum_well_above_the_cost_found_gives_way_to_an_earlier_one():
    relaxation = Relaxation((101.0,)).after(Relaxation((90.0, 98.0)))
    assert [relaxation.least_cost(cost) for cost in (101, 100, 80)] == pytest.approx([99.99, 97.02, None])


@pytest.mark.slow
def test_the_limit_that_makes_a_study_infeasible_is_named(networks):
    study = {"pumps": {"Booster": {"out_of_service": [{"from": "06:00", "to": "24:00"}]}}}
    result = optimize(networks / "hillside.inp", study | {"limits": {"end_levels": "each"}})
    assert result.verdict == "infeasible" and result.least_cost_estimate is None
    assert "switch freely" in result.notes[0] and "tank Hill" in result.notes[0]


@pytest.mark.slow
def test_there_is_no_estimate_where_speeds_vary(networks):
    study = {"pumps": {"*": {"speed": [0.7, 1.0]}}}
    assert optimize(networks / "hillside.inp", study, 200).least_cost_estimate is None
