"""The table of snapshots, its linear program and the beam search, against runs of the real model."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from pumpsched.decisions.schedule import Timeline
from pumpsched.planning.loading import open_instance
from pumpsched.problem.switching import obeys
from pumpsched.search.beam.beam import BeamOptions
from pumpsched.search.beam.rounding import batches, relax_and_fix
from pumpsched.search.context import SearchContext
from pumpsched.search.initialization import initialized
from pumpsched.search.table.correction import corrected
from pumpsched.search.table.duals import limit_costs, obstacles
from pumpsched.search.table.measurement import measure
from pumpsched.search.table.program import TableProgram
from pumpsched.search.table.table import at_times

HOUR, DAY, RESERVE = 3600, 86_400, 1.8


def hourly(**switches):
    return {
        pump: Timeline.from_switches(DAY, True, [HOUR * h for h in hours]) for pump, hours in switches.items()
    }


NEAR = hourly(Duty=[7, 14], Assist=[0, 1, 4], Booster=[5, 20])
OTHER = hourly(Duty=[9, 17], Assist=[2, 23], Booster=[3, 10, 12, 21])


def opened(networks, **keys):
    study = {"step": "10min", "tariff": {"file": str(networks / "hillside-tariff.csv")}} | keys
    return SearchContext(open_instance(networks / "hillside.inp", study, {}).released(NEAR).problem)


def tabled(context, near=NEAR):
    initialization = initialized(context, context.evaluator.evaluate(near))
    guarded = replace(initialization.working_set, guarded=frozenset(context.network.tank_ids))
    response = context.trial(near, guarded).response
    return corrected(measure(context, initialization, near, response), context, response), guarded


def followed(table, context, schedule):
    """The fills and the cost that the table predicts."""
    fills, cost, lag = [table.storage.low[0]], 0.0, table.lag(HOUR)
    for period, time in enumerate(table.times[:-1].tolist()):
        settings = np.array([[schedule[link].setting_at(time) for link in context.link_ids]])
        offsets, slopes = table.mixed(period, table.zones.taken(settings)[0])
        change = np.zeros(table.size)
        for _ in range(5):
            signals = offsets + (fills[-1] + lag * change) @ slopes
            change = signals[: table.size]
        fills.append(fills[-1] + change)
        cost += signals[-1] * table.scale
    return np.array(fills), cost


@pytest.mark.parametrize(("schedule", "error"), [(NEAR, 1e-3), (OTHER, 0.03)])
def test_the_table_predicts_levels_and_cost(networks, schedule, error):
    table, guarded = tabled(context := opened(networks))
    fills, cost = followed(table, context, schedule)
    trial = context.trial(schedule, guarded)
    run = trial.response.run
    assert fills == pytest.approx(table.storage.fills(at_times(run.level, run.times, table.times)), abs=error)
    assert cost == pytest.approx(trial.cost, rel=error)


def test_the_dual_of_a_reserve_is_the_slope_of_the_programs_cost(networks):
    def solved(reserve):
        table, _ = tabled(opened(networks, tanks={"Hill": {"reserve": reserve}}))
        return table, TableProgram(table).solve(3)

    table, solution = solved(RESERVE)
    (said,) = (each for each in limit_costs(table, solution) if each.limit == "reserve")
    costs = [each.scale * found.cost for each, found in map(solved, (RESERVE - 0.05, RESERVE + 0.05))]
    assert (said.item, said.unit) == ("tank Hill", "m")
    assert said.cost == pytest.approx((costs[1] - costs[0]) / 0.1, rel=0.1)
    assert said.cost > 1


def with_one_start(model, cyclic):
    """A table, and the least cost of all schedules of eight hours in which the pump starts at most once."""
    prices = [{"from": f"0{hour}:00", "to": f"0{hour + 1}:00", "price": 0.3} for hour in (1, 3, 5, 7)]
    study = {"horizon": "8h", "step": "10min", "resolution": "1h", "recheck": False}
    study |= {"tariff": {"price": 0.05, "periods": prices}, "limits": {"max_starts": 1, "cyclic": cyclic}}
    lines = [
        Timeline.from_switches(8 * HOUR, on, [HOUR * hour for hour in hours])
        for on in (True, False)
        for switches in (1, 2, 3, 0)
        for hours in combinations(range(1, 8), switches)
    ]
    context = SearchContext(open_instance(model, study, {}).released(["P1"]).problem)
    allowed = [line for line in lines if obeys(context.spec.scheduled[0], line)]
    runs = [context.evaluator.evaluate({"P1": line}) for line in allowed]
    table, _ = tabled(context, {"P1": lines[3]})
    return context, table, min(each.bill.cost for each in runs if not each.violation)


@pytest.mark.parametrize("cyclic", [True, False])
def test_the_sampled_cost_to_go_leads_one_state_to_the_best_schedule_with_one_start(cases, cyclic):
    context, table, best = with_one_start(cases / "base.inp", cyclic)

    def found(sampling_seed):
        options = BeamOptions(1, 10, 0, 0, 0.02, 1, 0, frozenset(), sampling_seed)
        return context.evaluator.evaluate(next(relax_and_fix(context, TableProgram(table), [[0]], options)))

    sampled, by_tank = found(0), found(None)
    assert (sampled.violation, sampled.bill.cost) == (0, pytest.approx(best, rel=1e-3))
    assert by_tank.violation or by_tank.bill.cost > 1.01 * best, "the case must need the limit on starts"


def test_limits_that_cannot_be_kept_are_named(networks):
    stopped = {"Booster": {"out_of_service": [{"from": "02:00", "to": "24:00"}]}}
    table, _ = tabled(opened(networks))
    assert obstacles(table, TableProgram(table).solve()) == ()
    table, _ = tabled(opened(networks, pumps=stopped))
    assert {item for _, item in obstacles(table, TableProgram(table).solve())} >= {"tank Hill"}


@pytest.mark.parametrize("cyclic", [True, False])
@pytest.mark.parametrize(
    "rules", [{"max_starts": 2}, {"min_run": "3h", "min_rest": "2h"}, {"max_switches": 6}]
)
def test_the_beam_keeps_the_pump_rules_and_nears_the_relaxation(networks, rules, cyclic):
    context = opened(networks, resolution="30min", pumps={"*": rules}, limits={"cyclic": cyclic})
    table, guarded = tabled(context)
    program = TableProgram(table)
    least = program.solve(2).cost * table.scale
    options = BeamOptions(300, 10, 5e-4, 0.2, 0.02, 1, 1e-3, frozenset())
    schedule = next(relax_and_fix(context, program, batches(table, 128), options))
    assert all(obeys(each, schedule[each.id]) for each in context.spec.scheduled)
    trial = context.trial(schedule, guarded)
    assert trial.violation < 0.02
    assert 0.98 * least < trial.cost < 1.25 * least


def test_a_stalled_pump_leaves_no_warning_once_it_is_off(networks):
    context = opened(networks)
    response = context.trial(NEAR, tabled(context)[1]).response
    settings = np.array([[1, 0, 0.3], [1, 0, 0]])
    solved = context.snapshots(response, [0, 0], response.run.level[[0, 0]], settings)
    assert solved.run.warnings.tolist() == [4, 0]
