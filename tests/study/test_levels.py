import datetime

import pytest

from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Tank
from pumpsched.study.levels import read_levels


def tanks(*names):
    return [Tank(name, 0, 2, 1, 6, 0, 0, False, False) for name in names]


TANKS = tanks("1", "Hill")


@pytest.mark.parametrize(
    "content",
    [
        "tank,level\n1,3.048\nHill,1.524",
        "Tank;Level [ft]\n1;10,0\nhill;5",
        "Levels in cm\ntank,level\n1,304.8\nHill,152.4",
        "tank,level\n,ft\n1,10\nHill,5",
        "tank,level\n1,10 ft\nHill,1524 mm",
        "id,tag,value\n1,Hill.Level,1.524\n2,TANK_1_LVL,3.048",
        "time,tag,value,unit,quality\n2025-11-04 06:00,1.Level,10,ft,Good\n"
        "2025-11-04 05:00,1.Level,Bad,ft,Bad\n"
        "2025-11-04 05:55,Hill.Level,1.524,m,Good\n2025-11-04 06:00,P1.Flow,80,L/s,Good",
        "Date,Time,Tank 1 level (ft),Hill (m)\n13/11/2025,00:10,10,1.524\n12/11/2025,23:50,9,1",
        "time,1,Hill\n2025-10-26T02:10+01:00,3.048,1.524\n2025-10-26T02:50+02:00,1,1",
        {"s": [["Timestamp", 1, "Hill"], [datetime.datetime(2025, 11, 4), 3.048, 1.524]]},
    ],
)
def test_levels_as_exported(save, content):
    assert read_levels(save(content), TANKS, "m").levels == pytest.approx({"1": 3.048, "Hill": 1.524})


@pytest.mark.parametrize(
    "content", ["tank,level (%)\nHill,80", "tank,level\nHill,80%", "time,Hill %\n2025-11-04 06:00,80"]
)
def test_a_percentage_is_of_the_range(save, content):
    assert read_levels(save(content), TANKS, "m").levels == {"Hill": 5}


def test_notes_say_what_was_converted_and_what_is_missing(save):
    read = read_levels(save("tank,level (m)\nHill,3.048"), TANKS, "ft")
    assert read.levels == pytest.approx({"Hill": 10})
    assert read.notes == (
        "Tank 'Hill' starts at 10 ft: row 2, 3.048 m.",
        "Not measured, so left as in the model: '1'.",
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("tank,level\nHil,3", "Did you mean 'Hill'"),
        ("time,1,Hil\n2025-11-04 06:00,3,3", "Did you mean 'Hill'"),
        ("tag,value\nHill.Flow,3", "not a tank"),
        ("tank,level (%)\nHill,3 m", "'%' and 'm'"),
        ("tank,level (mAOD)\nHill,80", "is in 'maod'"),
        ("tank,level (m)\nHill,3 ft", "'ft' and 'm'"),
        ("tank,level\nHill,-1", "0 or more"),
        ("tank,level\nHill,3\nHill,4", "two levels"),
        ("time,Hill\n2025-11-04 05:00,3\n2025-11-04 06:00,", "row 3"),
        ("time,Hill\n23:50,3\n00:10,4", "not a date"),
        ("time,Hill\n01/02/2025 06:00,3\n02/01/2025 06:00,4", "day or month"),
        ("tag,value,quality\nHill,3,Bad", "marked 'Bad'"),
        ("time,Hill,Hill level\n2025-11-04 06:00,3,4", "both give"),
    ],
)
def test_nothing_is_guessed(save, content, message):
    with pytest.raises(InputError, match=message):
        read_levels(save(content), TANKS, "m")


def test_numbered_tanks_with_no_header_are_not_taken_for_one(save):
    with pytest.raises(InputError, match="header tank,level"):
        read_levels(save("1,3\n2,4"), tanks("1", "2", "3"), "m")
