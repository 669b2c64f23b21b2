"""Figures in the report."""

import pytest

from pumpsched.report.wording import amount


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [(123.4, 2, "120"), (999.7, 3, "1,000"), (1234.5, 2, "1,234"), (0.01234, 2, "0.012"), (-1e-9, 5, "0")],
)
def test_an_amount_has_no_exponent(value, digits, text):
    assert amount(value, digits) == text
