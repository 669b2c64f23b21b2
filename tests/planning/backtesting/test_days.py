"""What each day is, and what the days add up to."""

import csv
import datetime
import json

import pytest

import pumpsched
from pumpsched.cli.app import run
from pumpsched.study.tariffs import readers as price_readers

HOUR = 3600


@pytest.mark.slow
def test_a_day_is_what_optimize_gives_for_its_date(backtest):
    result = backtest()
    alone = pumpsched.optimize(
        "model.inp", tariff="prices.csv", date="2025-01-02", step="1h", max_simulations=30, workers=1
    )
    days = result.to_dict()["days"]
    assert [day["date"] for day in days] == ["2025-01-01", "2025-01-02", "2025-01-03"]
    assert days[1]["model_sha256"] == alone.to_dict()["model_sha256"]
    assert pumpsched.Result.load("out/days/2025-01-02").cost == result.days[1].cost == alone.cost


@pytest.mark.slow
def test_todays_cost_follows_each_days_prices(backtest, folder):
    """Today's controls run alike every day, so each 0.1 on the daytime price adds the same amount."""
    result = backtest()
    first, second, third = (day.today_cost for day in result.days)
    assert third - second == pytest.approx(second - first)
    assert second - first > 10
    rows = list(csv.DictReader((folder / "out/days.csv").read_text().splitlines()))
    assert sum(float(row["saving"]) for row in rows) == pytest.approx(result.totals.saving, abs=1e-3)
    assert result.totals.saving == pytest.approx(first + second + third - result.totals.cost)


@pytest.mark.slow
def test_the_price_file_is_parsed_once_and_workers_read_no_file(backtest, folder, pool, monkeypatch):
    (folder / "levels.csv").write_text("tank,level\nT1,2.5\n")
    (folder / "carbon.csv").write_text("time,carbon (g/kWh)\n00:00,100\n12:00,100\n")
    pumpsched.evaluate("model.inp").save("earlier")
    inputs = {"levels": "levels.csv", "carbon": "carbon.csv", "warm_start": "earlier/schedule.csv"}
    parsed, parse, submit = [], price_readers.read_source, pool.submit

    def submit_without_files(call):
        hidden = [
            (folder / name).rename(f"{name}.away") for name in ("model.inp", "prices.csv", *inputs.values())
        ]
        future = submit(call)
        future.result()
        for path in hidden:
            path.rename(path.with_suffix(""))
        return future

    monkeypatch.setattr(price_readers, "read_source", lambda *a, **k: parsed.append(a) or parse(*a, **k))
    monkeypatch.setattr(pool, "submit", submit_without_files)
    result = backtest(**inputs)
    assert result.totals.counted == 3
    assert len(parsed) == 2
    assert result.totals.carbon_kg == pytest.approx(0.1 * result.totals.energy_kwh)
    assert result.to_dict()["days"][2]["baseline"]["levels"]["T1"][0] == 2.5


def test_a_day_without_prices_is_listed_and_the_rest_go_on(backtest, prices, folder):
    prices(without={"2025-01-02T05:00:00"})
    result = backtest()
    assert [day.status for day in result.days] == ["counted", "failed", "counted"]
    assert not result.feasible
    assert result.totals.cost == pytest.approx(result.days[0].cost + result.days[2].cost)
    for name in ("days.csv", "backtest.json", "report.html"):
        assert "no value from 2025-01-02 05:00" in (folder / "out" / name).read_text()


@pytest.mark.slow
def test_a_day_whose_task_raises_is_listed_and_tried_again_next_time(backtest, pool, monkeypatch):
    submit = pool.submit
    with monkeypatch.context() as patch:
        patch.setattr(pool, "submit", lambda call: submit(call if pool.submitted != 1 else lambda: 1 / 0))
        assert backtest().days[1].reason == "ZeroDivisionError: division by zero"
    assert backtest().feasible
    assert pool.submitted == 4


def test_an_infeasible_day_is_left_out_of_both_sides(backtest):
    saturday_off = {"out_of_service": [{"from": "00:00", "to": "24:00", "days": "sat"}]}
    result = backtest(3, 4, {"pumps": {"P1": saturday_off}})
    friday, saturday = result.days
    assert (friday.status, saturday.status, saturday.saving) == ("counted", "infeasible", None)
    assert (result.totals.cost, result.totals.today_cost) == (friday.cost, friday.today_cost)


@pytest.mark.slow
def test_no_saving_is_claimed_against_an_unsound_run(backtest, variant, folder):
    variant(case="tank_runs_empty")
    result = backtest(1, 1, max_simulations=200, end_levels="each")
    assert result.days[0].status == "today unsound"
    assert result.totals.saving is None
    assert "No saving is claimed" in (folder / "out/report.html").read_text()


def test_weekday_periods_follow_the_date(backtest):
    tariff = {"price": 0.1, "periods": [{"from": "00:00", "to": "24:00", "days": "weekdays", "price": 0.3}]}
    friday, saturday = backtest(3, 4, {"tariff": tariff}, tariff=None).days
    assert friday.today_cost == pytest.approx(3 * saturday.today_cost)


def test_a_day_from_seven_needs_the_next_mornings_prices(backtest, variant):
    variant(add="[TIMES]\nStart ClockTime 7 AM")
    result = backtest(5, 6)
    assert result.to_dict()["days"][0]["prices"]["P1"] == {"times": [0, 15 * HOUR], "values": [0.5, 0.05]}
    assert "add the next day's rows" in result.days[1].reason


@pytest.mark.parametrize(("date", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_a_day_on_which_the_clocks_change_is_24_real_hours(backtest, folder, date, hours):
    first = datetime.datetime.fromisoformat(f"{date}T00:00Z") - datetime.timedelta(
        hours=1 if hours == 23 else 2
    )
    rows = (f"{(first + datetime.timedelta(hours=n)).isoformat()},{(n + 1) / 100}\n" for n in range(48))
    (folder / "prices.csv").write_text("time,price\n" + "".join(rows))
    (day,) = backtest(from_date=date, to_date=date, timezone="Europe/Berlin").to_dict()["days"]
    assert day["prices"]["P1"]["values"] == pytest.approx([(n + 1) / 100 for n in range(24)])
    assert any(f"{hours} hours" in note for note in day["notes"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"from_date": "1 Jan"}, "--from cannot be '1 Jan'"),
        ({"from_date": "2025-01-04"}, "--to 2025-01-03 is before --from"),
        ({"to_date": "2205-01-01"}, "20 years"),
        ({"from_date": "2024-01-01", "to_date": "2024-01-02"}, "prices.csv.*covers 2025-01-01"),
        ({"tariff": "missing.csv"}, "missing.csv: cannot read"),
        ({"horizon": "48h"}, "horizon 48h"),
        ({"date": "2025-01-01"}, "--date"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "executor and scheduler"),
        ({"controls": "triggers", "method": "hooke-jeeves"}, "--method hooke-jeeves"),
    ],
)
def test_bad_input_is_one_error_and_leaves_nothing(backtest, folder, options, message):
    with pytest.raises(pumpsched.InputError, match=message):
        backtest(**options)
    assert not (folder / "out").exists()


@pytest.mark.slow
def test_the_command_runs_on_local_processes_and_resumes(backtest, capsys):
    command = "backtest model.inp --tariff prices.csv --step 1h --max-simulations 30 --from 2025-01-05 --to"
    assert run([*command.split(), "2025-01-07", "--workers", "2", "--json"]) == 3
    printed = json.loads(capsys.readouterr().out)
    assert [day["cost"] for day in printed["days"]] == [day.cost for day in backtest(5, 6).days]
    assert [day["date"] for day in printed["failed"]] == ["2025-01-07"]

    assert run([*command.split(), "2025-01-06", "--out", "model-backtest"]) == 0
    text = capsys.readouterr().out
    assert "2 of 2 days counted (2 from an earlier run)" in text
    assert f"{printed['totals']['today_cost']:,.2f}" in text
