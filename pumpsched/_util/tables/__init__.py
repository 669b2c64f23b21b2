"""Tables as people save them, in CSV or xlsx: rows, then the numbers and times in their cells."""

from pumpsched._util.tables.grids import Row
from pumpsched._util.tables.table import RowError, Table, naming, parse_table, read_table
from pumpsched._util.tables.text import fold, guard, printable, quoted, unguard

__all__ = [
    "Row",
    "RowError",
    "Table",
    "fold",
    "guard",
    "naming",
    "parse_table",
    "printable",
    "quoted",
    "read_table",
    "unguard",
]
