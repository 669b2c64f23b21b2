import datetime

import pytest

from pumpsched.errors import InputError
from pumpsched.study.levels import read_levels
from pumpsched.study.reader import read_study


@pytest.fixture
def read(save, tanks):
    def levels(content, names=("1", "Hill"), units="LPS", **keys):
        return read_levels(save(content), tanks(*names, units=units), read_study(keys, {}), 6 * 3600)

    return levels


@pytest.mark.parametrize(
    "content",
    [
        "tank,level\n1,3.048\nHill,1.524",
        "Tank;Level [ft]\n1;10,0\nhill;5",
        "Levels in cm\ntank,level\n1,304.8\nHill,152.4",
        "tank,level\n,ft\n1,10\nHill,5",
        "tank,level\n1,10 ft\nHill,1524 mm",
        "name,initial level\n1,3.048\nHill,1.524",
        "Zeit;Messstelle;Wert\n04.11.2025 06:00;1 level;3,048\n04.11.2025 06:00;Hill;1,524",
        "id,tag,value\n1,Hill.Level,1.524\n2,TANK_1_LVL,3.048",
        "time,tag,value,unit,quality\n2025-11-04 06:00,1.Level,10,ft,Good\n"
        "2025-11-04 05:00,1.Level,Bad,ft,Bad\n"
        "2025-11-04 05:55,Hill.Level,1.524,m,Good\n2025-11-04 06:00,P1.Flow,80,L/s,Good",
        "Date,Time,Tank 1 level (ft),Hill (m)\n13/11/2025,00:10,10,1.524\n12/11/2025,23:50,9,1",
        "time,1,Hill\n2025-10-26T02:10+01:00,3.048,1.524\n2025-10-26T02:50+02:00,1,1",
        {"s": [["Timestamp", 1, "Hill"], [datetime.datetime(2025, 11, 4), 3.048, 1.524]]},
    ],
)
def test_levels_as_exported(read, content):
    assert read(content).levels == pytest.approx({"1": 3.048, "Hill": 1.524})


@pytest.mark.parametrize(
    "content", ["tank,level (%)\nHill,80", "tank,level\nHill,80%", "time,Hill %\n2025-11-04 06:00,80"]
)
def test_a_percentage_is_of_the_range(read, content):
    assert read(content).levels == {"Hill": 5}


def test_notes_say_what_was_converted_and_what_is_missing(read):
    found = read("tank,level (m)\nHill,1.524", units="GPM")
    assert found.levels == pytest.approx({"Hill": 5})
    assert found.notes == (
        "Tank 'Hill' starts at 5 ft: row 2, given in m.",
        "Not measured, so left as in the model: '1'.",
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("tank,level\nHil,3", "Did you mean 'Hill'"),
        ("time,1,Hil\n2025-11-04 06:00,3,3", "Did you mean 'Hill'"),
        ("tag,value\nHill.Flow,3", "no tank's level"),
        ("tank,level (%)\nHill,3 m", "'%' and 'm'"),
        ("tank,level (mAOD)\nHill,80", "is in 'maod'"),
        ("tank,level (m)\nHill,3 ft", "'ft' and 'm'"),
        ("tank,level\nHill,-1", "outside its range"),
        ("tank,level\nHill,3\nHill,4", "two levels"),
        ("time,1,Hill\n2025-11-04 02:00,3,3\n2025-11-04 06:00,3,", "row 2.*too old"),
        ("time,Hill\n23:50,3\n00:10,4", "not a date"),
        ("time,Hill\n01/02/2025 06:00,3\n02/01/2025 06:00,4", "day or month"),
        ("tag,value,quality\nHill,3,Bad", "marked as bad"),
        ("time,Hill,status\n2025-11-04 06:00,3,Bad", "marked as bad"),
        ("tank,level\nHill,3\n,4", "row 3 names no tag"),
        ("time,Hill,Hill level\n2025-11-04 06:00,3,4", "both give"),
    ],
)
def test_nothing_is_guessed(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_numbered_tanks_with_no_header_are_not_taken_for_one(read):
    with pytest.raises(InputError, match="header tank,level"):
        read("1,3\n2,4", names="123")


LOG = "time,1,Hill\n" + "".join(f"2025-11-04 {h:02}:00,{2 + h / 10},{3 - h / 10}\n" for h in range(7))


def test_a_level_that_is_too_old_is_refused(read):
    assert read(LOG, date="2025-11-04").levels == {"1": 2.6, "Hill": 2.4}
    with pytest.raises(InputError, match=r"row 8: .* too old .* 2025-11-04 06:00, 3 days before the plan"):
        read(LOG, date="2025-11-07")
    assert read(LOG, date="2025-11-07", log={"max_age": "3d"}).levels == {"1": 2.6, "Hill": 2.4}


def test_the_age_of_a_stamp_in_utc_goes_by_the_site(read):
    log = "time,Hill\n2025-11-04 03:30Z,3"
    assert read(log, date="2025-11-04", timezone="Europe/Berlin").levels == {"Hill": 3}
    assert read(log, date="2025-11-04").levels == {"Hill": 3}
    with pytest.raises(InputError, match="too old"):
        read(log, date="2025-11-04", timezone="Europe/London")


@pytest.mark.parametrize("bad", ["9999", "Bad", "", "0", "5.9"])
def test_a_fault_in_the_latest_reading_gives_way_to_the_one_before(read, bad):
    rows = "".join(f"2025-11-04 05:{m:02},{2 + m / 100:.2f}\n" for m in range(0, 60, 5))
    assert read(f"time,Hill\n{rows}2025-11-04 06:00,{bad}", date="2025-11-04").levels == {"Hill": 2.55}


def test_a_log_that_goes_on_gives_the_level_at_the_start(read):
    assert read(f"{LOG}2025-11-04 12:00,4,4", date="2025-11-04").levels == {"1": 2.6, "Hill": 2.4}


def test_tags_are_read_once_the_study_maps_them(read):
    log = "time,tag,value,unit\n2025-11-04 05:58,RES1_LT101.PV,3.4,m\n2025-11-04 05:58,RES2_LT201.PV,80,m"
    with pytest.raises(InputError, match=r"RES1_LT101.PV.*log\.tags"):
        read(log)
    tags = {"res1_lt101.pv": "1", "RES2_LT201.PV": "Hill level (%)"}
    assert read(log, log={"tags": tags}).levels == {"1": 3.4, "Hill": 5}
    with pytest.raises(InputError, match="Did you mean 'Hill'"):
        read(log, log={"tags": {"RES1_LT101.PV": "Hil level"}})
