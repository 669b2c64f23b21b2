import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumpsched._util.tables import guard, parse_table, unguard
from pumpsched._util.tables.grids import MAX_ROWS
from pumpsched._util.tables.stamps import read_stamp
from pumpsched.errors import InputError

CLEAN = "name,value\nZürich,1.5\nB,-2\n"


def parse(content):
    def find_header(rows):
        return next((at for at, row in enumerate(rows) if row.cells[:2] == ("name", "value")), None)

    return parse_table(content.encode() if isinstance(content, str) else content, find_header, "Mend.")


def column(*cells, separator=";"):
    return parse(f"name{separator}value\n" + "".join(f'x{separator}"{cell}"\n' for cell in cells)).numbers(1)[
        0
    ]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", "   ", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n,\n", ",,\n")),
        "sep=^\n" + CLEAN.replace(",", "^"),
        "Values, as of today; final\n\n# a comment\n" + CLEAN,
        'name;value\n"Zürich" ;1,5\nname;value\nB;\u22122',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(content):
    table = parse(content)
    assert (table.cells(0), table.numbers(1)[0]) == (["Zürich", "B"], [1.5, -2])


def test_a_workbook_gives_its_times_and_numbers_as_text(save):
    values = [
        1.125,
        7.0,
        datetime.time(7, 30),
        datetime.timedelta(hours=24),
        datetime.datetime(2025, 11, 4, 1),
    ]
    table = parse(
        save({"notes": [["hello"]], "data": [["name", "value"], *(["x", v] for v in values)]}).read_bytes()
    )
    assert table.cells(1) == ["1.125", "7", "07:30", "24:00", "2025-11-04 01:00:00"]


def test_two_sheets_with_tables_are_refused(save):
    rows = [["name", "value"], ["x", 1]]
    with pytest.raises(InputError, match="'summer', 'winter'"):
        parse(save({"summer": rows, "winter": rows}).read_bytes())


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "1,234.5", "1 234,5", "1'234.5"], [1234.5] * 4),
        (["(6.5)", "6.5-", "-£6.5", "-65e-1"], [-6.5] * 4),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "0.5"], [1.234, 0.5]),
    ],
)
def test_numbers(cells, values):
    assert column(*cells) == values


@pytest.mark.parametrize(
    ("cells", "separator"),
    [(["1,234"], ","), (["1,234", "0.5"], ";"), (["1.234", "0,5"], ";"), (["1.020", "980"], ";")],
)
def test_a_mark_that_may_group_thousands_is_refused(cells, separator):
    with pytest.raises(InputError, match=r"row 2.*two ways"):
        column(*cells, separator=separator)


@pytest.mark.parametrize("cell", ["inf", "1e999", "1.2.3", "1,2,3", "1 2", "--1", "#DIV/0!"])
def test_what_is_not_a_number_is_refused(cell):
    with pytest.raises(InputError, match="not a number"):
        column(cell)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,value\nx,1,5\n", "row 2 has more values"),
        ("name,value,note\nx,1,5\n", "row 2 has more values"),
        ('name,value,note\nx,1,"open\ny,2,\n', "quotes"),
        ("name,value\n", "no rows"),
        (b"PK\x03\x04 cut short", "xlsx"),
        pytest.param("name,value\n" + "x,1\n" * MAX_ROWS, "500,000 rows", id="too long"),
        pytest.param("name,value" + ",x" * 2000, "2,000 columns", id="too wide"),
    ],
)
def test_broken_tables_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        parse(content)


@pytest.mark.parametrize(
    "cell",
    ["2025-11-04T19:30", "04.11.2025 19:30:00", "4/11/25 7:30 PM", "Nov 4, 2025 19:30", "04-Nov-25 19:30"],
)
def test_stamps(cell):
    assert read_stamp(cell) == datetime.datetime(2025, 11, 4, 19, 30)


@pytest.mark.parametrize(
    "name", ["=1+1", "+A", "-A", "@A", "007", "1.10", "1E3", "1-2", "MAR1", "TRUE", "'a"]
)
def test_ids_that_a_spreadsheet_would_change_are_guarded(name):
    assert guard(name) == f"'{name}"


@pytest.mark.parametrize("name", ["10", "335", "P-1", "Main"])
def test_other_ids_are_left_alone(name):
    assert guard(name) == name


@settings(derandomize=True, database=None)
@given(st.text())
def test_the_guard_can_be_undone(name):
    assert unguard(guard(name)) == name
