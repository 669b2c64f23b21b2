"""The cells of a log as numbers. What a tag's other cells show settles those that read two ways."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.tables import fold
from pumpsched._util.tables.numbers import Number, StoredNumber, is_missing, match_number, settled
from pumpsched.errors import InputError
from pumpsched.study.logs.files import distinct
from pumpsched.study.logs.units import standard

Codes = NDArray[np.int32]
_STATES = {
    **dict.fromkeys(("on", "run", "running", "open", "opened", "true", "yes", "started", "active"), 1.0),
    **dict.fromkeys(("off", "stop", "stopped", "closed", "false", "no", "fault", "tripped", "inactive"), 0.0),
}
_PLAIN = re.compile(r"-?1{1,12}([.,]1{1,20})?")
_DIGITS_AS_ONES = str.maketrans("023456789", "1" * 9)


class Form(NamedTuple):
    """How a cell is written."""

    kind: str
    """One of 'number', 'state' (a word such as 'on'), 'blank' and 'text'."""
    unit: str = ""
    mark: str = ""
    doubtful: bool = False


_BLANK, _TEXT, _STATE = Form("blank"), Form("text"), Form("state")


class Values:
    """Reads the cells of one file, and keeps a number for each form that it meets."""

    def __init__(self, separator: str) -> None:
        self._separator = separator
        self._codes = {_BLANK: 0}

    def read(self, cells: Sequence[str]) -> tuple[Floats, Codes]:
        """Each cell's value, and the code of its form, which is 0 for a blank."""
        values, codes = np.full(len(cells), nan), np.full(len(cells), -1, np.int32)
        text = "\n".join(cells)
        if self._separator and text.count("\n") == len(cells) - 1:
            # Most cells are plain numbers. With all digits made alike, they have only a few shapes.
            shapes, places = distinct(text.translate(_DIGITS_AS_ONES).split("\n"))
            known = [self._code(_read(shape)[1]) if _PLAIN.fullmatch(shape) else -1 for shape in shapes]
            codes = np.array(known, np.int32)[places]
            plain = compress(text.replace(",", ".").split("\n"), (codes >= 0).tolist())
            values[codes >= 0] = np.fromiter(map(float, plain), float)
            for form in [form for form in self._codes if form.doubtful]:  # 0.125 is not.
                codes[(codes == self._codes[form]) & (abs(values) < 1)] = self._code(
                    form._replace(doubtful=False)
                )
        if (rest := codes < 0).any():
            different, places = distinct(compress(cells, rest.tolist()))
            numbers, forms = zip(*map(_read, different), strict=True)
            values[rest], codes[rest] = (
                np.array(numbers)[places],
                np.array(list(map(self._code, forms)))[places],
            )
        return values, codes

    def _code(self, form: Form) -> int:
        return self._codes.setdefault(form, len(self._codes))

    def forms(self, codes: Codes) -> dict[int, Form]:
        known = list(self._codes)
        return {code: known[code] for code in np.flatnonzero(np.bincount(codes)).tolist()}

    def settled(self, values: Floats, codes: Codes, lines: Ints) -> Floats:
        """One tag's values, with those such as 1,234 read as the rest suggest."""
        forms, marks = self.forms(codes), Counter[str]()
        for code, form in forms.items():
            if form.mark and not form.doubtful:
                marks[form.mark] += int((codes == code).sum())
        shown = [Number(0, "", mark) for mark, _ in marks.most_common(1)]
        # 980 beside 1.020 suggests thousands. 999 and 9999 do not: they are error codes.
        is_hundreds = (abs(values) >= 100) & (abs(values) < 999) & (values % 1 == 0)
        clues = shown or ([Number(100)] if is_hundreds.any() else [])
        for code, form in forms.items():
            if form.doubtful:
                sample = [Number(1, "", form.mark, doubtful=True), *clues]
                one = settled([""] * len(sample), sample, self._separator)[0]
                if one.doubtful and not shown:
                    first = int((codes == code).argmax())
                    raise InputError(
                        f"has a number in row {lines[first]} that can be read in two ways. "
                        f"Write {values[first] * 1000:.0f} or {values[first]:.4f}"
                    )
                if one.doubtful:  # The other mark is the decimal one.
                    values = np.where(codes == code, values * 1000, values)
        return values


def is_state(cell: str) -> bool:
    return fold(cell) in _STATES


def _read(cell: str) -> tuple[float, Form]:
    if isinstance(cell, StoredNumber) and (number := match_number(cell)):
        return number.value, Form("number", standard(number.unit))
    if is_missing(cell := cell.strip()):
        return nan, _BLANK
    if number := match_number(cell):
        return number.value, Form("number", standard(number.unit), number.mark, number.doubtful)
    return (_STATES[word], _STATE) if (word := fold(cell)) in _STATES else (nan, _TEXT)
