"""Ordinary ways of saving a schedule, a forecast or a list of charges."""

import datetime

import openpyxl
import pytest

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.schedule_csv import read_schedule
from pumpsched.errors import InputError
from pumpsched.study.demand.table import read_demand
from pumpsched.study.tariffs.readers import read_prices


def test_a_pump_is_found_however_its_accents_are_stored(save):
    assert list(read_schedule(save("pump,on,off\nSu\u0308d,01:00,02:00"), ["Süd"], DAY, 0)) == ["Süd"]


def test_a_hidden_run_is_neither_used_nor_dropped(tmp_path):
    book = openpyxl.Workbook()
    for row in [["pump", "on", "off"], ["A", "01:00", "02:00"], ["A", "05:00", "06:00"]]:
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save(tmp_path / "schedule.xlsx")
    with pytest.raises(InputError, match="row 3 is hidden"):
        read_schedule(tmp_path / "schedule.xlsx", ["A"], DAY, 0)


def test_a_total_below_a_forecast_is_passed_over(save):
    [series] = read_demand(save("time,factor\n00:00,0.5\n07:00,1.5\nTotal,2"), None)
    assert series.values.tariff(None, 0, DAY).prices.values == (0.5, 1.5)


def test_a_forecast_that_misses_the_day_says_how_its_dates_were_read(save):
    [series] = read_demand(save("time,factor\n11/04/2025 00:00,0.5\n11/04/2025 01:00,1.5"), None)
    with pytest.raises(InputError, match="read day first"):
        series.values.tariff(datetime.date(2025, 11, 4), 0, HOUR)


def test_a_list_of_charges_may_start_with_a_row_that_has_no_number(save, samples, hourly):
    whole = samples / "more/we3.csv"
    without = save(whole.read_text().replace(",500,", ",,"))
    assert hourly(read_prices(without), "2025-06-18") == hourly(read_prices(whole), "2025-06-18")
