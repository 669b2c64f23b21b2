import datetime
import io

import openpyxl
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
        f"```csv\n{CLEAN}```\n",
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


def workbook(*values, number_format="General", mac=False):
    book, file = openpyxl.Workbook(), io.BytesIO()
    if mac:
        book.epoch = datetime.datetime(1904, 1, 1)
    book.active.append(["name", "value"])
    for value in values:
        book.active.append(["x", value])
        book.active.cell(book.active.max_row, 2).number_format = number_format
    book.save(file)
    return parse(file.getvalue())


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        (0.8, "0%", "80%"),
        (0.575, "0%", "57.5%"),
        (0.07, "0.00 %", "7%"),
        (80, '0"%"', "80%"),
        (80, r"0\%", "80%"),
        (3.94, '0.0" ct/kWh"', "3.94 ct/kWh"),
        (-3.9, r'0.0\ "ct/kWh";[Red]\-0.0\ "ct/kWh"', "-3.9 ct/kWh"),
        (25, 'General"p"', "25p"),
        (0.12, '"$"0.00"/kWh"', "0.12 $/kWh"),
        (1200, "[$SEK-41D] #,##0", "1200 SEK"),
        (0, '_-* #,##0.00 "€"_-;-* #,##0.00 "€"_-;_-* "-"?? "€"_-;_-@_-', "0 €"),
        (2500, '0.0," m"', "2.5 m"),
        (2500, '[>=1000]0.0," m";0" mm"', "2.5 m"),
        (900, '[>=1000]0.0," m";0" mm"', "900 mm"),
        (7, "000", "007"),
        (7, '"P-"0', "P-7"),
        (730, r"00\:00", "07:30"),
        (1500, "0.00E+00", "1500"),
        (1.5, "# ?/?", "1.5"),
        (0.1 + 0.2, "[$-409]General", "0.3"),
    ],
)
def test_a_cell_is_read_as_its_format_shows_it(value, number_format, text):
    assert workbook(value, number_format=number_format).cells(1) == [text]


@pytest.mark.parametrize("mac", [False, True])
def test_clock_times_do_not_depend_on_the_date_system(mac):
    table = workbook(0, 0.25, 1, 1.25, number_format="h:mm", mac=mac)
    assert table.cells(1) == ["00:00", "06:00", "24:00", "06:00"]


def test_text_in_a_workbook_may_group_thousands_but_a_number_may_not():
    assert workbook("1.593", "1.790,6", 12.5).numbers(1)[0] == [1593, 1790.6, 12.5]
    assert workbook(1.593, 980).numbers(1)[0] == [1.593, 980]
    for mixed in [("1.593", 980), (1.593, "1.790,6")]:
        with pytest.raises(InputError, match="two ways"):
            workbook(*mixed).numbers(1)


def test_hidden_rows_merged_cells_and_formulas_without_values():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [["name", "value"], ["x", 1], [None, 2], ["old", 3], ["y", "=B2*2"]]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.active.row_dimensions[4].hidden = True
    book.save(file)
    table = parse(file.getvalue())
    assert table.cells(0) == ["x", "x", "y"]
    assert table.notes == ("Hidden rows are left out: 1, from row 4.",)
    with pytest.raises(InputError, match=r"row 5.*no saved value"):
        table.numbers(1)


def test_decimal_commas_in_other_columns_put_a_point_in_doubt():
    with pytest.raises(InputError, match="two ways"):
        parse("name;value;other\nx;1.593;0,5\n").numbers(1)


@pytest.mark.parametrize(
    "cells", [("45965", "45965.0416666667"), ("45965,00000", "45965,04167"), ("45965", "45965.0417")]
)
def test_serial_dates_are_written_out(cells):
    table = parse("name;value;time\n" + "".join(f"x;1;{cell}\n" for cell in cells))
    assert table.cells(2) == ["2025-11-04 00:00:00", "2025-11-04 01:00:00"]
    assert "serial dates" in table.notes[0]


def test_other_numbers_are_not_taken_for_serial_dates():
    table = parse("name,value,time\nx,45965,43200\nx,45966,46800\n")
    assert (table.cells(1), table.cells(2)) == (["45965", "45966"], ["43200", "46800"])
    with pytest.raises(InputError, match="too few decimals"):
        parse("name,value,time\nx,1,45965\nx,1,45965.04\n")


def test_shift_jis_is_known_by_its_kana():
    assert parse("name,value\nポンプ東,1\n".encode("cp932")).cells(0) == ["ポンプ東"]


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
        (["1.593", "1.790,6", "2,125"], [1593, 1790.6, 2.125]),
        (["1,593", "1,790.6"], [1593, 1790.6]),
        (["1.593", "1.200.000"], [1593, 1_200_000]),
        (["5 m³/h", "$0.12/kWh"], [5, 0.12]),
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
        ("", "empty"),
        ("<html><body><table><tr><td>name</td>", "save it as xlsx or CSV"),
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
