import html
import re
from dataclasses import replace

import numpy as np
import pytest

import pumpsched
from pumpsched.report import answers, svg, tables
from pumpsched.report.chart import Chart, Line, clock_axis, number_axis
from pumpsched.report.price_bands import price_bands
from pumpsched.study.tariffs.tariff import StepSeries

HOUR = 3600


@pytest.fixture
def read(folder):
    """The words on a result's page."""

    def words(result):
        result.save(folder / "out")
        page = (folder / "out/report.html").read_text(encoding="utf-8")
        bare = re.sub(r"<(style|script)\b.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
        return " ".join(html.unescape(bare).split())

    return words


def test_a_plan_for_one_day_opens_with_its_net_saving(optimized, with_today, read):
    top = read(with_today(optimized.net_saving)).partition("Tank levels")[0]
    water = optimized.stored_water_change - optimized.baseline.stored_water_change
    assert (
        f"Saves {optimized.net_saving:.2f} ({optimized.net_saving / optimized.baseline.cost:.1%}) in 24"
        in top
    )
    assert f"{abs(water):,.0f} m³ {'less' if water < 0 else 'more'} water in store than today" in top


def test_the_page_opens_with_the_saving_the_verdict_and_the_runs(optimized, read):
    top, _, rest = read(optimized).partition("Tank levels")
    saved, today = optimized.lasting_saving, optimized.to_dict()["long_run"]["today_cost"]
    assert f"Saves {saved:.2f} ({saved / today:.1%}) a day" in top and f"against {today:.2f}" in top
    assert "Feasible: every limit holds" in top
    assert all(f"{on} to " in top for on in optimized.schedule.on)
    assert "Infeasible" not in top
    for part in ("Reserve tank T1", "Operating points", "Progress of the search", "seed 0", "EPANET 2.2"):
        assert part in rest


@pytest.mark.parametrize(
    ("saving", "today", "headline"),
    [
        (None, {"sound": False}, "No saving is claimed Today's run is unsound"),
        (-3.0, {"feasible": False}, "No saving It costs"),
        (0.001, {}, "No saving It costs"),
    ],
)
def test_only_a_real_saving_is_claimed(with_today, read, saving, today, headline):
    page = read(with_today(saving, **today))
    assert headline in page
    assert "Saves" not in page


def test_no_saving_is_claimed_where_todays_controls_are_kept(optimized, read):
    page = read(replace(optimized, _record=replace(optimized._record, scheduled=())))
    assert "No saving Today's controls are kept" in page
    assert "Optimized" not in page


def test_an_infeasible_result_says_so_first(cases, read):
    result = pumpsched.optimize(cases / "base.inp", min_pressure=500, max_simulations=5, workers=1)
    page = read(result)
    assert page.startswith("Infeasible")
    assert "Do not run this one" in page
    assert "No saving" in page
    assert result.violations[0].message[1:] in page


def test_a_stored_result_with_faults_is_not_called_safe(optimized):
    assert (
        answers.safety(replace(optimized._record, sound=False, verdict="")).headline == "No worse than today"
    )


def test_every_charge_limit_and_assumption_is_shown(cases, read):
    study = {
        "tariff": {"price": 0.1, "demand_charge": 2},
        "pumps": {"P1": {"start_cost": 1.5}},
        "sources": {"R1": {"price": 0.01, "daily_cap": 9000}},
        "robust": {"demand_error": "5%"},
        "now": {"time": "06:00"},
    }
    result = pumpsched.evaluate(cases / "base.inp", study)
    page, data = read(result), result.to_dict()
    assert set(result.bill.kind) == {"energy", "demand", "starts", "water"}
    costs = [*result.bill.cost, *data["scenario_costs"].values()]
    limits = [f"{check['limit'].capitalize()} {check['item']}" for check in data["checks"] if check["item"]]
    expected = [*(f"{cost:.2f}" for cost in costs), *limits, *data["settings"].values(), *result.notes]
    assert [text for text in expected if text not in page] == []


def test_a_model_may_lack_pumps_tanks_and_coordinates(folder, read):
    (folder / "bare.inp").write_text(
        "[JUNCTIONS]\nJ 0 0\n[RESERVOIRS]\nR 30\n[PIPES]\nL R J 100 200 100\n[TIMES]\nDuration 2:00\n"
    )
    page = read(pumpsched.evaluate("bare.inp"))
    assert "The model has no pumps" in page
    assert "There is no map" in page
    assert "Tank levels" not in page


@pytest.mark.slow
def test_a_long_run_at_a_fine_step_weighs_little_more_than_a_day(cases, folder):
    for horizon in ("24h", "4d"):
        pumpsched.evaluate(cases / "base.inp", horizon=horizon, step="1min").save(horizon)
    short, long = ((folder / name / "report.html").stat().st_size for name in ("24h", "4d"))
    assert long < 2 * short


def test_thinning_keeps_a_spike():
    x, y = np.arange(50_001.0), np.zeros(50_001)
    y[12_345] = 7
    line = Line("", x, y)
    chart = Chart("", clock_axis(0, 50_000), replace(number_axis("", [y]), high=7), [line])
    points = np.array(svg.line_path(line, chart)[1:].split(), dtype=int).reshape(-1, 2)
    assert [round(12_345 / 50_000 * svg.SIDE), 0] in points.tolist()
    assert len(points) < 10


def test_time_axes_follow_the_clock():
    assert clock_axis(7 * HOUR, 24 * HOUR).ticks[:2] == [(2 * HOUR, "09:00"), (5 * HOUR, "12:00")]
    assert clock_axis(0, 24 * HOUR).ticks[-1] == (24 * HOUR, "24:00")
    assert clock_axis(6 * HOUR, 168 * HOUR).ticks[0] == (18 * HOUR, "day 2")


@pytest.mark.parametrize(
    ("horizon", "run", "text"),
    [
        (24, (15, 20, 1), "22:00 to 03:00"),
        (24, (17, 18, 0.85), "00:00 to 01:00 at speed 0.85"),
        (24, (0, 24, 1), "all the time"),
        (48, (1, 2, 1), "day 1 08:00 to 09:00"),
        (48, (15, 20, 1), "day 1 22:00 to day 2 03:00"),
    ],
)
def test_runs_are_given_in_clock_time(optimized, horizon, run, text):
    record = replace(optimized._record, clock_start=7 * HOUR, horizon=horizon * HOUR)
    assert tables.run_text(record, (run[0] * HOUR, run[1] * HOUR, run[2])) == text


def test_many_prices_are_gathered_into_bands_of_equal_width():
    tariff = StepSeries.of(range(7), [0, 1, 8, 2.5, 7, 3, 99])
    assert price_bands([tariff], horizon=6) == [[0, 1], [2.5, 3], [7, 8]]


def test_the_bill_by_period_adds_up_under_hourly_prices(cases):
    periods = [{"from": f"{hour}:00", "to": f"{hour + 1}:00", "price": hour / 100} for hour in range(24)]
    result = pumpsched.evaluate(cases / "base.inp", {"tariff": {"price": 0, "periods": periods}})
    headings, (*_, total) = tables.energy_bill(result._record)
    assert headings[0] == "0 to 0.05"
    assert np.sum(total.periods, axis=0) == pytest.approx([result.energy_kwh, result.energy_cost])


def test_the_page_says_how_well_each_pump_is_used(networks, cases, folder):
    result = pumpsched.evaluate(networks / "hillside.inp")
    result.save("hillside")
    spans, flows = result.flows.index.diff()[1:], result.flows["Duty"].to_numpy()[:-1]
    kwh, litres = spans @ result.power["Duty"].to_numpy()[:-1] / 3600, spans @ flows
    share = litres / (spans @ (flows > 0)) / 55  # The peak of its efficiency curve is at 55 L/s.
    table = (folder / "hillside/report.html").read_text("utf-8").split('id="duty"')[1].split("</table>")[0]
    assert f">{kwh / litres * 1000:.3g}<" in table and f">{share:.0%}<" in table

    pumpsched.evaluate(cases / "base.inp").save("base")
    assert "the design point of the head curve" in (folder / "base/report.html").read_text("utf-8")
