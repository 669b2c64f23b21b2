"""What a cap on power costs. On hillside, a second pump fits under 71.5 kW but not under 65."""

import json

import pytest

import pumpsched
from pumpsched.planning import cap_costs

NIGHT, NOON = {"from": "22:00", "to": "07:00"}, {"from": "12:00", "to": "13:00"}


def optimize(networks, caps, simulations, study=None, price_caps=True, **options):
    options |= {"price_caps": price_caps}
    limits = {"max_starts": 6, "end_levels": "each", "power_caps": caps}
    tariff = {"file": str(networks / "hillside-tariff.csv")}
    study = {"step": "1h", "recheck": False, "tariff": tariff, "limits": limits} | (study or {})
    return pumpsched.optimize(
        networks / "hillside.inp", study, max_simulations=simulations, time_limit=600, workers=1, **options
    )


def searched(result):
    return {each["item"]: each for each in result.to_dict()["limit_costs"] if each["loosened_by"]}


@pytest.fixture(scope="module")
def capped(networks):
    told = []
    caps = [NIGHT | {"kw": 65}, NOON | {"kw": 500}]
    return optimize(networks, caps, 2000, progress=lambda *each: told.append(each)), told


@pytest.mark.slow
def test_the_saving_is_that_of_a_plan_made_under_the_raised_cap(networks, capped):
    result, raised = capped[0], optimize(networks, [NIGHT | {"kw": 71.5}], 400)
    night, noon = searched(result).values()
    assert "22:00" in night["item"] and night["loosened_by"] == 6.5
    assert 6.5 * night["cost"] == pytest.approx(result.cost - raised.cost, rel=0.15)
    assert (noon["cost"], noon["loosened_by"]) == (0, 50)
    assert sum(each["limit"] == "power" for each in result.to_dict()["limit_costs"]) == 2


@pytest.mark.slow
def test_the_plan_and_its_progress_are_of_the_true_cap(capped):
    result, told = capped
    assert result.feasible and result.simulations <= 2000
    least = min(each["cost"] for each in result.to_dict()["progress"])
    assert least == pytest.approx(min(cost for _, cost in told if cost))
    assert least <= result.cost <= 1.003 * least  # That much may go to a simpler plan.
    shares = [used for used, _ in told]
    assert shares == sorted(shares)


@pytest.mark.slow
def test_the_report_shows_the_saving_and_the_result_keeps_it(capped, folder):
    result = capped[0]
    result.save("out")
    page = (folder / "out/report.html").read_text("utf-8").split('id="cap-costs"')[1]
    night = next(iter(searched(result).values()))
    assert all(each in page for each in (f">{6.5 * night['cost']:.3g} ", ">6.5 kW", ">50 kW", "none found"))
    assert searched(pumpsched.Result.load("out")) == searched(result)


@pytest.mark.slow
def test_a_stored_cost_that_names_no_change_is_a_slope(capped, folder):
    capped[0].save("out")
    stored = json.loads((path := folder / "out/result.json").read_text("utf-8"))
    for each in stored["limit_costs"]:
        del each["loosened_by"]
    path.write_text(json.dumps(stored))
    opened = pumpsched.Result.load("out")
    assert len(opened.to_dict()["limit_costs"]) == len(stored["limit_costs"]) and not searched(opened)


@pytest.mark.slow
def test_the_budget_goes_wholly_to_the_plan_unless_caps_are_asked_about(networks):
    assert not searched(optimize(networks, [NIGHT | {"kw": 65}], 400, price_caps=False))


@pytest.mark.parametrize(
    ("kw", "options", "words"),
    [(0, {}, "needs a cap above 0"), (65, {"controls": "triggers"}, "first timed plan")],
)
def test_asking_is_refused_where_it_would_have_no_effect(networks, kw, options, words):
    with pytest.raises(pumpsched.InputError, match=words):
        optimize(networks, [NOON | {"kw": kw}], 400, **options)


@pytest.mark.slow
def test_a_search_that_had_no_time_is_not_taken_to_have_found_no_saving(networks, monkeypatch):
    monkeypatch.setattr(cap_costs, "improved", lambda found, *_, **__: found)
    result = optimize(networks, [NIGHT | {"kw": 65}], 400)
    assert not searched(result) and "too little time to find what every cap" in result.notes[-1]


@pytest.mark.slow
def test_a_plan_with_a_margin_has_its_cap_priced_too(networks):
    result = optimize(networks, [NIGHT | {"kw": 65}], 1200, {"robust": {"demand_error": "2%"}})
    assert [each["cost"] > 1 for each in searched(result).values()] == [True]


@pytest.mark.slow
def test_a_cap_that_no_plan_keeps_has_no_saving_to_give(networks):
    result = optimize(networks, [{"kw": 10}], 400)
    assert not result.feasible and not searched(result)


@pytest.mark.slow
def test_an_interruption_under_a_raised_cap_returns_a_plan_for_the_true_one(networks, monkeypatch):
    raising, raised_cap = [], cap_costs._with_raised_cap
    monkeypatch.setattr(cap_costs, "_with_raised_cap", lambda *given: raising.append(1) or raised_cap(*given))

    def interrupt(used, cost):
        if raising:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        optimize(networks, [NIGHT | {"kw": 65}], 500, progress=interrupt)
    result = caught.value.result
    assert result.feasible and result.to_dict()["stopped"] == "interrupted" and not searched(result)
