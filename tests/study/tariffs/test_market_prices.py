import json
import pickle
from datetime import date

import pytest

from pumpsched._util.clock import DAY, HOUR
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers import read_carbon, read_prices
from pumpsched.study.tariffs.tariff import PeakCharge


@pytest.fixture
def rate(samples):
    return json.loads((samples / "urdb.json").read_text())["items"][0]


def nord_pool(day, hours):
    rows = [
        f"{day} {start:02}:00:00;{day} {end:02}:00:00;{n}000,0" for n, (start, end) in enumerate(hours, 1)
    ]
    return "\n".join(["Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)", *rows])


def test_the_resolution_of_the_file_is_kept_through_a_pickle(samples):
    source = pickle.loads(pickle.dumps(read_prices(samples / "entsoe.csv")))
    tariff = source.tariff(None, 600, HOUR)
    assert tariff.prices.times[:3] == (0, 300, 1200)
    assert tariff.prices.values[:2] == pytest.approx((0.0665, 0.06325))
    assert tariff.currency == "EUR"


def test_a_run_past_the_end_of_the_file_does_not_wrap(samples):
    with pytest.raises(InputError, match=r"entsoe\.csv: .* from 2025-11-05 00:00 to 2025-11-05 07:00"):
        read_prices(samples / "entsoe.csv").tariff(None, 7 * HOUR, DAY)


@pytest.mark.parametrize("repeated", [[(2, 2), (2, 3)], [(2, 3), (2, 3)]])
def test_an_unlabelled_repeated_hour_is_summer_time_first(save, hourly, repeated):
    hours = [(0, 1), (1, 2), *repeated, *((hour, hour + 1) for hour in range(3, 24))]
    assert hourly(read_prices(save(nord_pool("26.10.2025", hours)))) == list(range(1, 26))


@pytest.mark.parametrize("before_the_change", [(1, 2), (1, 3)])
def test_a_day_of_23_hours_cannot_fill_24(save, hourly, before_the_change):
    hours = [(0, 1), before_the_change, *((hour, hour + 1) for hour in range(3, 24))]
    source = read_prices(save(nord_pool("30.03.2025", hours)))
    assert hourly(source) == list(range(1, 24))
    with pytest.raises(InputError, match=r"2025-03-31 00:00 to 2025-03-31 01:00.*23 hours"):
        source.tariff(None, 0, DAY)


def test_an_older_entsoe_export_with_an_empty_row_for_the_skipped_hour(save, hourly):
    rows = [f"28.03.2021 {h:02}:00 - 28.03.2021 {h + 1:02}:00,{'' if h == 2 else h},EUR" for h in range(24)]
    path = save("\n".join(["MTU (CET),Day-ahead Price [EUR/MWh],Currency,BZN|FR", *rows]))
    assert hourly(read_prices(path, area="FR")) == [hour / 1000 for hour in range(24) if hour != 2]


def test_a_missing_price_matters_only_to_runs_that_need_it(save, samples):
    source = read_prices(save((samples / "entsoe.csv").read_text().replace('"63.25"', '"n/e"', 1)))
    assert source.tariff(None, HOUR, HOUR).prices.values[0] == pytest.approx(0.0595)
    with pytest.raises(InputError, match="00:15 to 2025-11-04 00:30"):
        source.tariff(None, 0, DAY)


def test_aemo_is_an_hour_behind_the_clocks_of_a_sydney_summer(save, samples):
    brisbane = read_prices(samples / "aemo.csv").tariff(None, 0, HOUR)
    sydney = read_prices(save((samples / "aemo.csv").read_text().replace("QLD1", "NSW1")))
    assert sydney.tariff(date(2025, 3, 12), HOUR, HOUR).prices == brisbane.prices


def test_octopus_without_vat(samples, hourly):
    assert hourly(read_prices(samples / "octopus.json", area="value_exc_vat"))[0] * 1.05 == pytest.approx(
        hourly(read_prices(samples / "octopus.json"))[0]
    )


def test_carbon_is_in_kilograms(samples, hourly):
    assert hourly(read_carbon(samples / "carbon.csv", timezone="europe/copenhagen"))[0] == pytest.approx(
        0.2082
    )


@pytest.mark.parametrize(
    ("read", "name", "options", "message"),
    [
        (read_prices, "nordpool.csv", {}, "SE3.*SE4.*--area"),
        (read_prices, "entsoe.csv", {"area": "NL"}, "DE-LU"),
        (read_prices, "entsoe.csv", {"timezone": "Europe/Berln"}, "Did you mean 'Europe/Berlin'"),
        (read_prices, "carbon.csv", {}, "carbon intensities, not prices"),
        (read_carbon, "carbon.csv", {}, "--timezone"),
        (read_carbon, "octopus.csv", {}, "no column holds carbon"),
        (read_carbon, "urdb.json", {}, "no carbon"),
    ],
)
def test_what_is_left_open_is_asked_for(samples, read, name, options, message):
    with pytest.raises(InputError, match=message):
        read(samples / name, **options)


def test_urdb_demand_windows_are_in_elapsed_seconds(samples):
    assert read_prices(samples / "urdb.json").tariff(date(2025, 9, 16), 7 * HOUR, DAY).peak_charges == (
        PeakCharge("flat demand, period 1", 5.5, None, monthly=True),
        PeakCharge("demand, period 1", 9.25, ((7 * HOUR, 12 * HOUR),), monthly=True),
    )


def test_urdb_follows_the_month_and_the_weekend_within_a_run(samples):
    tariff = read_prices(samples / "urdb.json").tariff(date(2023, 9, 29), 0, 3 * DAY)  # Friday to 1 October.
    assert tariff.prices.at([15 * HOUR, DAY + 15 * HOUR]).tolist() == [0.225, 0.104]
    assert [(charge.rate, charge.windows) for charge in tariff.peak_charges[:2]] == [
        (3.2, ((2 * DAY, 3 * DAY),)),
        (5.5, ((0, 2 * DAY),)),
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "--date"),
        ({"demandrateunit": "kVA"}, "kVA"),
        ({"flatdemandunit": "kW daily"}, "kW daily"),
        ({"coincidentratestructure": [[{"rate": 3}]]}, "not handled"),
        ({"energyratestructure": [[{"rate": 1, "max": 200, "unit": "kWh/kW"}, {"rate": 2}]]}, "kWh/kW"),
        ({"energyratestructure": [[{"rate": 1}, {"rate": 2}]]}, "'max'"),
        ({"flatdemandmonths": [-1] * 12}, "from 0 to 1"),
        ({"energyweekendschedule": None}, "energyweekendschedule"),
    ],
)
def test_urdb_refuses_what_it_cannot_price(save, rate, change, message):
    with pytest.raises(InputError, match=message):
        read_prices(save(json.dumps(rate | change))).tariff(None, 0, DAY)


def test_a_list_of_charges_gives_its_demand_charges_and_tiers(save, samples):
    tier = "\nelectric,energy,,9000,,5,10,12,18,0,4,0.2,$/kWh"
    source = read_prices(save((samples / "more/we3.csv").read_text().strip() + tier))
    summer, winter = (source.tariff(date(2025, month, 18), 0, DAY) for month in (6, 12))
    maximum = PeakCharge("maximum", 11, None, monthly=True)
    assert summer.peak_charges == (maximum, PeakCharge("peak", 18.5, ((12 * HOUR, 18 * HOUR),), monthly=True))
    assert [(each.above_kwh, each.extra.values) for each in summer.energy_tiers] == [(9000, (0, 0.04, 0))]
    assert (winter.peak_charges, winter.prices.values, winter.energy_tiers) == ((maximum,), (0.09,), ())
