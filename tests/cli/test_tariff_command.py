import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from pumpsched.cli.tariff import tariff
from pumpsched.errors import InputError

SAMPLES = Path(__file__).parents[1] / "data" / "tariffs"
EXPECTED = {
    f"{folder}{name}": expected
    for folder in ("", "more/")
    for name, expected in json.loads((SAMPLES / folder / "expected.json").read_text("utf-8")).items()
}


def run(*arguments):
    app = typer.Typer()
    app.command()(tariff)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_gives_its_known_hourly_prices(samples, name):
    expected = EXPECTED[name]
    options = [f"--{key}={expected[key]}" for key in ("date", "timezone", "area") if expected.get(key)]
    if expected["hourly"] is None:
        with pytest.raises(InputError, match="none of its rows applies on 2025-01-15"):
            run(samples / name, *options)
        return
    shown = json.loads(run(samples / name, *options, "--json"))
    assert shown["hourly"] == pytest.approx(expected["hourly"], abs=1e-6)
    assert shown["unit"] == expected["unit"]


def test_a_repeated_hour_is_shown_twice(samples):
    assert run(samples / "entsoe_dst.csv").count("  02:00  ") == 2


def test_demand_charges_are_shown(samples):
    assert "9.25 per kW of the month's peak, 14:00-19:00" in run(samples / "urdb.json", "--date=2025-09-16")


def test_a_free_first_tier_does_not_hide_the_next(samples):
    shown = run(samples / "more/urdb_demand_tiers.json", "--date=2025-06-18")
    assert "14 per kW of the month's peak above 20 kW" in shown


def test_a_study_gives_the_layout(save, tmp_path):
    (tmp_path / "study.toml").write_text('[tariff.layout]\nprice = "Spot"\nunit = "p/kWh"')
    shown = json.loads(run(save("time,Spot\n00:00,20"), "--study", tmp_path / "study.toml", "--json"))
    assert shown["hourly"] == [0.2] * 24


def test_text_from_the_file_stays_text(save):
    shown = run(save("time,[red]price\x1b]0;x\x07\n00:00,0.1"))
    assert r"[red]price\x1b]0;x\x07" in shown


def test_the_command_loads_no_numeric_library_until_it_runs():
    code = (
        "import sys, pumpsched.cli.tariff; print(sorted({'numpy', 'pandas', 'openpyxl'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
