"""Generation behind the meter, in the bill, the search, the report and a backtest."""

import numpy as np
import pytest

import pumpsched
from pumpsched import InputError
from pumpsched.planning.loading import open_instance

RUNS = {"pump": ["P1", "P1"], "on": ["02:00", "10:00"], "off": ["04:00", "16:00"]}
SUN = [{"from": "09:00", "to": "15:00", "kw": 20}]
IN_THE_SUN = np.isin(np.arange(1440) // 60, range(9, 15))


@pytest.fixture(scope="module")
def model(cases):
    return cases / "base.inp"


def billed(model, **tariff):
    return pumpsched.evaluate(model, {"tariff": {"price": 0.2} | tariff, "recheck": False}, schedule=RUNS)


@pytest.fixture(scope="module")
def kw(model):
    """In each minute. The pump takes about 30 kW."""
    power = billed(model).power["P1"]
    return power.to_numpy()[power.index.searchsorted(np.arange(1440) * 60 + 1) - 1]


@pytest.mark.parametrize(("load", "export"), [(0, 0), (0, 0.05), (8, 0.05), (25, 0.05), (0, 0.3), (0, -0.02)])
def test_the_run_pays_what_the_pumps_add_to_the_bill(model, kw, load, export):
    def bill(net):
        return np.where(net > 0, 0.2 * net, export * net).sum() / 60

    rest = load - 20 * IN_THE_SUN
    result = billed(model, generation=SUN, export_price=export, other_load=load)
    assert result.cost == pytest.approx(bill(kw + rest) - bill(rest))
    assert result.cost == pytest.approx(result.energy_cost) == pytest.approx(result.bill["cost"].sum())


def test_it_lowers_the_peak(model, kw):
    assert billed(model, generation=12, demand_charge=3).demand_charge == pytest.approx(3 * (kw.max() - 12))


@pytest.mark.parametrize(
    "table",
    [
        "time,generation (kW)\n00:00,0\n09:00,20\n15:00,0",
        "time;Solar (MW)\n00:00;0\n09:00;0,02\n15:00;0",
        "time,temperature,PV (Wh)\n" + "\n".join(f"{h}:00,9,{20000 * (9 <= h < 15)}" for h in range(24)),
    ],
)
def test_a_file_means_what_windows_do(model, folder, table):
    (folder / "solar.csv").write_text(table)
    assert billed(model, generation="solar.csv").cost == pytest.approx(billed(model, generation=SUN).cost)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("time,solar\n00:00,0\n09:00,20", "needs one unit"),
        ("time,solar (kW),wind (kW)\n00:00,0,1\n09:00,20,1", "unclear which"),
        ("time,solar (kW)\n00:00,0\n09:00,-20", "as positive numbers"),
        ("time,solar (kWh)\n00:00,0\n09:00,20\n15:00,70", "like a meter's reading"),
    ],
)
def test_a_doubtful_file_is_refused(model, folder, table, words):
    (folder / "solar.csv").write_text(table)
    with pytest.raises(InputError, match=words):
        billed(model, generation="solar.csv")


def test_the_search_pumps_in_the_sun_and_the_result_keeps_it(model, folder):
    # The day's water takes about eleven hours to pump. Twelve hours of free power could cover all of it.
    panels = [{"from": "06:00", "to": "18:00", "kw": 50}]
    study = {"tariff": {"price": 0.2, "generation": panels, "currency": "EUR"}}
    result = pumpsched.optimize(model, study, max_simulations=60, workers=1)
    assert result.feasible and result.cost < 0.02 * 0.2 * result.to_dict()["energy_kwh"]
    result.save("out")
    assert pumpsched.Result.load("out").to_dict() == result.to_dict()
    page = (folder / "out/report.html").read_text("utf-8")
    assert "Generation left for the pumps" in page and " EUR" in page


def test_a_backtest_takes_each_day_its_own_generation(model, folder):
    rows = [f"2025-06-0{day} {hour:02}:00,{500 * (day == 2)}" for day in (1, 2, 3) for hour in range(24)]
    (folder / "solar.csv").write_text("\n".join(["time,solar (kW)", *rows]))
    study = {"tariff": {"price": 0.2, "generation": "solar.csv"}}
    found = pumpsched.backtest(
        model, study, from_date="2025-06-01", to_date="2025-06-02", max_simulations=5, workers=1, out="out"
    )
    first, second = (day.cost for day in found.days)
    assert first > 0 and second == pytest.approx(0, abs=1e-6)


def test_a_typed_currency_must_be_that_of_the_file(model, folder):
    (folder / "prices.csv").write_text("time,price (EUR/kWh)\n00:00,0.1\n07:00,0.2")
    with pytest.raises(InputError, match="EUR"):
        open_instance(model, {"tariff": {"file": "prices.csv", "currency": "GBP"}}, {})
