"""Why there is no saving, stations with no tank, and zones with a fault."""

import numpy as np
import pytest

import pumpsched
from pumpsched.decisions.schedule import Timeline
from pumpsched.planning import pipeline
from pumpsched.planning.defaults import loosened_defaults
from pumpsched.planning.found import Found
from pumpsched.search.budget import Stop
from pumpsched.search.runner import Outcome

CONTROLS = "LINK P1 OPEN IF NODE T1 BELOW 2\nLINK P1 CLOSED IF NODE T1 ABOVE 5"
NO_TANK = {
    "T1   65    1.9   0.5  6    14    0": "",
    "L2   J2    T1  400     250   120    0      Open": "",
    CONTROLS: "",
    "HC1  45    52": "HC1 14 45",
}
MORE_PUMPS = "[PUMPS]\nP2 R1 J1 HEAD HC1\nP3 R1 J1 HEAD HC1"
LONE_TANK = "[JUNCTIONS]\nJ9 30 1\n[TANKS]\nT9 50 3 0 4 15 0\n[PIPES]\nL9 T9 J9 500 150 120"
ONE_PRICE = {"Global Pattern     PRICE": ""}


def optimize(model, study=None, simulations=20, **options):
    return pumpsched.optimize(model, study, max_simulations=simulations, workers=1, **options)


def first_cause(result):
    return result.why_no_saving[0].kind, result.why_no_saving[0].item


@pytest.mark.parametrize(
    ("changes", "study", "cause"),
    [
        ({"12      USE": "70 USE"}, None, ("supply below demand", "P1, T1")),
        ({"12      USE": "70 USE"}, {"limits": {"end_levels": "each"}}, ("supply below demand", "P1, T1")),
        ({"12      USE": "39 USE", CONTROLS: "", "6    14 ": "6 60 "}, None, ("pumps run all day", "P1")),
        (NO_TANK | {"HC1  45    52": "HC1 45 52"}, None, ("no storage", "P1")),
        ({}, {"pumps": {"P1": {"own_controls": True}}}, ("not scheduled", "P1")),
        ({"Efficiency  75": "Efficiency 1", "HC1  45    52": "HC1 45e3 52e3"}, None, ("unsound model",)),
    ],
)
def test_a_plain_cause_is_named_without_a_search(variant, changes, study, cause):
    result = optimize(variant(changes), study, 50)
    assert first_cause(result)[: len(cause)] == cause and result.simulations < 15


@pytest.mark.parametrize(
    ("changes", "study", "simulations", "cause"),
    [
        ({}, {"tanks": {"T1": {"reserve": 1.85, "ceiling": 1.95}}}, 20, ("limit", "T1")),
        ({}, {"pumps": {"P1": {"out_of_service": [{"from": "22:00", "to": "07:00"}]}}}, 20, ("limit", "P1")),
        ({}, None, 2, ("too little time", "")),
    ],
)
def test_a_cause_is_named_after_a_search(variant, changes, study, simulations, cause):
    assert cause in [
        (each.kind, each.item) for each in optimize(variant(changes), study, simulations).why_no_saving
    ]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (ONE_PRICE, ("flat price", "")),
        (
            ONE_PRICE | {"12      USE": "12 USE\nJ4 90 1\n[PIPES]\nL4 J2 J4 10 100 120\n[JUNCTIONS]"},
            ("flat price", ""),
        ),
        ({"65    1.9": "65 6"}, ("first levels", "T1")),
        ({"6    14 ": "6 3 "}, ("little storage", "T1")),
        ({"Global Price       0.08": "Global Price 1e-9"}, ("no cost", "")),
        ({}, ("none found", "")),
    ],
)
def test_the_cause_where_a_search_ends_with_nothing(variant, monkeypatch, changes, cause):
    def nothing(request, controls, spec, budget):
        return Found(request.instance, spec, Outcome(None, Stop.STALLED))

    monkeypatch.setattr(pipeline, "search_first_plan", nothing)
    assert first_cause(optimize(variant(changes))) == cause


@pytest.mark.slow
def test_a_saving_needs_no_cause_unless_it_does_not_last(variant):
    lasting = optimize(variant(), step="1h")
    assert lasting.lasting_saving > 1 and lasting.why_no_saving == ()
    draining = optimize(variant(add=LONE_TANK), step="1h")
    assert draining.net_saving > 1 and first_cause(draining) == ("no lasting saving", "T9")
    # Only the tank that today's controls drain may end lower, and no lower than it does today.
    ends, todays = draining._record.end_levels, draining._record.baseline.end_levels
    assert ends["T1"] > 1.9 - 1e-3 and ends["T9"] > todays["T9"] - 1e-3


@pytest.mark.slow
def test_level_controls_name_their_cause_too(variant):
    result = optimize(variant({"12      USE": "70 USE"}), simulations=8, controls="triggers", step="1h")
    assert first_cause(result) == ("supply below demand", "P1, T1")


def test_a_plan_that_is_cheaper_only_by_draining_is_not_handed_back(variant, monkeypatch):
    """Today fills T1 at the low price. This plan buys less water, but at the high one."""

    def dear_hours(request, controls, spec, budget):
        spec = loosened_defaults(request.today, spec)
        timeline = Timeline.from_runs(
            86_400, [(0, 3 * 3600, 1.0), (7 * 3600, 13 * 3600, 1.0), (79_200, 86_400, 1.0)]
        )
        best = controls.scored({"P1": timeline}, spec)
        assert best.score.feasible and best.score < request.today.score(spec)
        return Found(request.instance, spec, Outcome(best, Stop.STALLED))

    monkeypatch.setattr(pipeline, "search_first_plan", dear_hours)
    timers = "LINK P1 CLOSED AT TIME 13.4\nLINK P1 OPEN AT TIME 22"
    result = optimize(variant({CONTROLS: timers, "6    14 ": "6 20 "}, LONE_TANK))
    assert not result._record.scheduled and result.saving == 0
    causes = {each.kind: each.item for each in result.why_no_saving}
    assert causes["draining tank"] == "T9" and "too little time" not in causes


def lowest_pressures(result):
    return result._run.of("pressure", ["J2", "J3"]).min(axis=0)


def test_a_station_is_chosen_by_flow_and_keeps_its_pressures(variant, folder):
    model = variant(NO_TANK, MORE_PUMPS)
    today, chosen = optimize(model), optimize(model, all_pumps=True)
    assert chosen.feasible and chosen.net_saving > 0.05 * today.cost and chosen.simulations < 15
    assert (
        f"With --all-pumps, a better choice of pumps P1, P2 and P3 would save about {chosen.saving:.2f}"
        in today.why_no_saving[0].message
    )
    assert (lowest_pressures(chosen) > np.minimum(lowest_pressures(today), 30) - 1e-3).all()
    chosen.save("out")
    (table,) = pumpsched.Result.load("out").to_dict()["flow_tables"]
    assert [sum(row["speeds"]) for row in table["rows"]] == [1, 2, 3]
    assert table["rows"][-1]["up_to"] == pytest.approx(20 * 1.6)
    assert "By flow" in (folder / "out/report.html").read_text("utf-8")


def test_speeds_save_more_and_fixed_times_leave_out_the_table(variant):
    model, window = variant(NO_TANK, MORE_PUMPS), [{"from": "01:00", "to": "03:00"}]
    fixed = optimize(model, {"pumps": {"P1": {"must_run": window}}}, 40, all_pumps=True, step="1h")
    varied = optimize(model, {"pumps": {"*": {"speed": [0.7, 1]}}}, 200, all_pumps=True, step="1h")
    assert varied.feasible and varied.cost < 0.95 * fixed.cost
    assert varied.to_dict()["flow_tables"] and not fixed.to_dict()["flow_tables"]


def test_a_saving_from_lower_pressure_is_said_to_be_one(variant):
    result = optimize(variant(NO_TANK, MORE_PUMPS), {"pumps": {"*": {"own_controls": False}}})
    assert any("some comes from lower pressures" in note for note in result.notes)


@pytest.mark.slow
def test_a_zone_that_runs_dry_does_not_block_the_other(variant):
    """T9 invents more or less water with every change of EPANET's steps."""
    zone = (
        "[JUNCTIONS]\nJ8 20 0\nJ9 30 60\n[TANKS]\nT9 65 1 0 4 10 0\n[PUMPS]\nP9 R1 J8 HEAD HC9\n"
        "[PIPES]\nL8 J8 T9 500 200 120\nL9 T9 J9 500 250 120\n[CURVES]\nHC9 20 52"
    )
    result = optimize(variant(add=zone), simulations=300)
    assert result.verdict == "no worse than today" and result.net_saving > 8
    assert result._record.timelines["P9"].runs == [(0, 86_400, 1.0)]
