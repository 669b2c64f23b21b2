"""Logs as control systems export them."""

import datetime
import random
from pathlib import Path

import numpy as np
import pytest

from pumpsched._util.wall_clock import ClockChange, WallClock
from pumpsched.errors import InputError
from pumpsched.study.logs import files
from pumpsched.study.logs.names import Names
from pumpsched.study.logs.reader import PlanTimes, read_log, read_log_of_plan
from pumpsched.study.schema import Study

NAN = np.nan


def same(values, expected):
    return values == pytest.approx(np.array(expected, dtype=float), nan_ok=True, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "subject"),
    [
        *((name, ("level", "Town")) for name in ("Town", "L_Town", "TOWN_LVL", "Tank Town Level (m)")),
        *((name, ("flow", "Duty")) for name in ("F_Duty", "Duty.Flow.PV", "DutyFlow", "duty m3/h")),
        *((name, ("state", "Duty")) for name in ("S_Duty", "Pump Duty run status", "Duty on/off")),
        ("Duty (kW)", ("power", "Duty")),
        ("total power", ("power", "")),
        ("Duty speed (%)", ("speed", "Duty")),
        ("P_Mill", ("pressure", "Mill")),
        ("Booster suction pressure", ("pressure", "Foot")),
        ("Booster discharge (bar)", ("pressure", "Rise")),
        ("Trunk", ("flow", "Trunk")),
        *((name, None) for name in ("Town chlorine", "Duty (A)", "Duty hours run", "Town level setpoint")),
        ("Tank Level (m)", None),
    ],
)
def test_what_a_name_measures(hillside, name, subject):
    meaning = Names(hillside[1], {}).find(name)
    assert (meaning and meaning.subject) == subject


def test_the_only_tank_needs_no_name(tanks):
    assert Names(tanks("T1"), {}).find("Tank Level (m)").subject == ("level", "T1")


@pytest.mark.parametrize(
    "text",
    [
        "time,Town,Duty flow\n2025-11-14 06:00,3.5,50\n2025-11-14 07:00,3.25,0",
        "DATETIME,L_Town,F_Duty,FLAG\n14/11/25 07,3.25,0,0\n14/11/25 06,3.5,50,0",
        "Zeit;Town [cm];Duty [m³/h]\n14.11.2025 06:00:00;350,0;180\n14.11.2025 07:00:00;325,0;0",
        "Export\n\nDate,Time,Town,Duty\n,,mm,L/s\n11/14/2025,6:00 AM,3500,50\n"
        "11/14/2025,7:00 AM,3250,0\nMean,,1,1",
        "time,Town,time,Duty flow\n20251114060000,3.5,20251114060000,50\n"
        "20251114070000,3.25,20251114070000,0",
        "tag,description,timestamp,value,unit,status\nTown.Level,a,2025-11-14T06:00:00.250,3.5,m,Good\n"
        "TOWN.LEVEL,a,2025-11-14T07:00,325,cm,192\nDuty.Flow,b,2025-11-14T06:00,50,l/s,Good\n"
        "Duty.Flow,b,2025-11-14T07:00,0,l/s,Good\nChlorine,c,2025-11-14T07:00,0.4,mg/l,Good",
        "time,asset,parameter,value\n45975.25,Town,level,3.5\n45975.25,Duty,flow,50\n"
        "45975.2916667,Town,level,3.25\n45975.2916667,Duty,flow,0",
    ],
    ids=range(7),
)
def test_each_layout_gives_the_same(read, text):
    log = read(text)
    assert log.start == datetime.datetime(2025, 11, 14) and same(log.times, [21_600, 25_200])
    assert same(log.levels["Town"], [3.5, 3.25]) and same(log.flows["Duty"], [50, 0])
    assert len(log.readings) == 2


def test_a_row_for_each_pump(read):
    log = read("time,pump,status,flow (L/s)\n2025-11-14 06:00,Duty,on,50\n2025-11-14 06:00,Assist,off,0")
    assert {pump: on[0] for pump, on in log.states.items()} == {"Duty": 1, "Assist": 0}
    assert log.flows["Duty"][0] == 50


def test_units_become_the_models(read):
    log = read(
        "time,Town (%),Mill (bar),Duty (hp),Duty speed (%),F1,Booster speed (Hz)\n"
        "2025-11-14 06:00,50,2,100,90,45,45",
        log={"tags": {"F1": "Assist speed (50 Hz)"}},
    )
    assert same([values[0] for values in log.readings.values()], [3.25, 20.394, 74.57, 0.9, 0.9])
    assert "full speed" in log.passed_over["Booster speed (Hz)"]


@pytest.mark.parametrize("rows", ["300,cm\n{}Town,310,", "300 cm,\n{}Town,310,"])
def test_a_unit_given_once_holds_for_the_tag(read, rows):
    log = read(f"time,tag,value,unit\n2025-11-14 06:00,Town,{rows.format('2025-11-14 07:00,')}")
    assert same(log.levels["Town"], [3, 3.1])


def test_files_are_joined_in_time_and_by_tag(read, hill):
    whole = read(hill)
    parts = read(hill.iloc[200:, :2], hill.iloc[:210, :2], hill.iloc[:, 2:])
    assert all(same(parts.readings[subject], values) for subject, values in whole.readings.items())
    assert not parts.set_aside


def test_a_folder_and_a_wildcard_stand_for_their_files(read, hillside):
    read("time,Town\n03/04/2025 06:00,3", "time,Town\n03/05/2025 06:00,4")
    for path in (Path(), Path("log*.csv")):
        log = read_log([path], hillside[1], Study())
        assert log.start.date() == datetime.date(2025, 3, 4) and same(log.levels["Town"], [3, 4])


def test_a_large_file_is_read_in_blocks_as_a_small_one_is_whole(read, hill, monkeypatch):
    lines = hill.to_csv(sep=";", decimal=",").splitlines()
    lines[50] = lines[50].rpartition(";")[0]
    lines[90:90] = ["", "# restarted", lines[0]]
    lines[200] = lines[200].replace(";", ';"', 1)
    whole = read("\n".join(lines))
    monkeypatch.setattr(files, "_WHOLE_BYTES", 100)
    monkeypatch.setattr(files, "_BLOCK_CELLS", 200)
    blocks = read("\n".join(lines))
    assert all(same(blocks.readings[subject], values) for subject, values in whole.readings.items())
    assert blocks.notes == whole.notes and "Rows left out: 1." in whole.notes[-1]


def test_a_log_over_the_limit_is_refused(read, hill, monkeypatch):
    monkeypatch.setattr(files, "MAX_READINGS", 1000)
    with pytest.raises(InputError, match=r"log0\.csv: .* limit of 1,000 readings"):
        read(hill)


def test_quality_marks_count_for_their_own_column(read):
    text = "time,Town,Town quality,Hill\n2025-11-14 06:00,3,Good,2\n2025-11-14 07:00,4,0,2.5"
    log = read(text)
    assert same(log.levels["Town"], [3, NAN]) and same(log.levels["Hill"], [2, 2.5])
    assert log.set_aside == {("level", "Town"): {"bad quality": 1}}
    assert same(read(text, log={"good_quality": ["good", 0]}).levels["Town"], [3, 4])


def test_the_hour_that_the_clocks_repeat(read):
    text = "time,Town\n" + "\n".join(f"2025-10-26 0{h}:00,3.{at}" for at, h in enumerate("1223"))
    log = read(text, timezone="Europe/Berlin")
    assert same(log.times / 3600, [1, 2, 3, 4]) and same(log.clock / 3600, [1, 2, 2, 3])
    assert same(log.levels["Town"], [3, 3.1, 3.2, 3.3])
    assert read(text).set_aside == {("level", "Town"): {"conflicting": 1}}


def test_stamps_in_utc_need_the_site(read):
    text = "timestamp,Town\n1763100000,3"
    with pytest.raises(InputError, match="--timezone"):
        read(text)
    assert read(text, timezone="Europe/Berlin").clock[0] == 7 * 3600
    unlabelled = "time,Town\n2025-11-14 06:00,3"
    assert read(unlabelled, timezone="Europe/Berlin", log={"timezone": "UTC"}).clock[0] == 7 * 3600


def test_tags_with_their_own_times_are_laid_on_common_ones(read):
    rows = [f"2025-11-14 06:{m:02}:02,Town,{3 + m / 100}" for m in range(0, 60, 10)]
    rows += [f"2025-11-14 06:{m:02}:07,Duty flow,{50 * (m > 22)}" for m in range(0, 55, 5)]
    rows += ["2025-11-13 20:00,Duty status,0", "2025-11-14 06:22,Duty status,1"]
    log = read("\n".join(["time,tag,value", *rows])).between(30 * 3600 + 900, 30 * 3600 + 1500)
    assert same(log.times / 60 - 30 * 60, [15, 20, 22, 25]) and log.step == 300
    assert same(log.states["Duty"], [0, 0, 1, 1]) and same(log.flows["Duty"], [0, 0, NAN, 50])
    assert log.levels["Town"] == pytest.approx([3.15, 3.2, 3.22, 3.25], abs=1e-3)


def test_a_plan_settles_the_order_of_dates_and_the_change_of_clocks(hillside, save):
    clock = WallClock(0, (ClockChange(2 * 3600, -3600, "EDT", "EST"),))
    text = "time,Town\n" + "\n".join(f"11/2/2025 0{h}:00,3.{at}" for at, h in enumerate("0112"))
    plan = PlanTimes(clock, 86_400, datetime.date(2025, 11, 2), None)
    log = read_log_of_plan([save(text)], hillside[1], Study(), plan)
    assert same(log.times / 3600, [0, 1, 2, 3]) and same(log.levels["Town"], [3, 3.1, 3.2, 3.3])
    assert "month first" in log.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,LT101\n2025-11-14 06:00,3", r"'LT101'.*log\.tags"),
        ("Town,Hill\n3,2", "no column holds times"),
        ("time,Town\n06:00,3", "no dates"),
        ("time,Town\n2025-11-14 06:00,350", "out of range. Check its unit"),
        ("time,Town,Town level\n2025-11-14 06:00,3,3", "both give the level of Town"),
        ("time,Town\n2025-13-34 06:00,3", "row 2"),
    ],
)
def test_a_log_of_no_use_is_refused_with_the_cause(read, text, words):
    with pytest.raises(InputError, match=f"log0.csv: .*{words}"):
        read(text)


@pytest.mark.parametrize("is_long", [False, True])
def test_a_damaged_log_is_read_or_refused_by_name(read, hill, is_long):
    table = hill.iloc[18:30]
    text = (table.stack().rename("value").rename_axis(["time", "tag"]) if is_long else table).to_csv()
    debris, chance = ["", *',;"\n -:.()', "99", "24:00", "1e400", "NaN", "Z", "Bad"], random.Random(1)
    for _ in range(40):
        damaged = text
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(chance.choice([150, len(text)]))
            damaged = damaged[:at] + chance.choice(debris) + damaged[at + chance.choice([0, 1, 3, 20, 999]) :]
        try:
            log = read(damaged)
        except InputError as error:
            assert str(error).startswith("log0.csv: ")
        else:
            assert (np.diff(log.times) > 0).all()
            assert all(len(v) == len(log.times) and not np.isinf(v).any() for v in log.readings.values())
