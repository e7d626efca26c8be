import pytest

import macrofin as mf
from macrofin.display import numbers
from macrofin.display.blocks import Grid, Paragraph
from macrofin.display.text import to_text


def test_users_text_stays_text():
    name = "[bold]<b>$x$ :smile:"
    economy = mf.Economy([mf.Bank(name, assets=1, volatility=0)], unit="\x1b[2J")
    solution = mf.solve(economy)
    assert f"{name} (bank)" in str(solution)
    assert "Amounts are in \\x1b[2J" in str(solution)
    page = solution._repr_html_()
    assert "[bold]&lt;b&gt;" in page
    assert "<b>" not in page
    assert "$" not in page


def test_a_narrow_terminal_cuts_no_digit(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    row = ["a rather long label indeed", "123,456,789.0", "987,654,321.0"]
    text = to_text([Paragraph("Hello"), Grid("", ["Name", "First value", "Second"], [row], "lrr")])
    assert all(word in text for cell in row for word in cell.split())


@pytest.mark.parametrize(
    ("form", "value", "text"),
    [
        (numbers.number, 17.5212, "17.52"),
        (numbers.number, 99.9999, "100.0"),
        (numbers.number, 1234567.8, "1,234,568"),
        (numbers.number, 2.5e-7, "2.50e-07"),
        (numbers.percent, 0.2597, "26.0%"),
        (numbers.percent, 4e-234, "<0.0001%"),
        (numbers.percent, -4e-17, ">-0.0001%"),
        (numbers.percent, 2e-6, "0.000200%"),
        (numbers.percent, 0.99999, ">99.9%"),
        (numbers.basis_points, 0.053397, "534.0 bp"),
        (numbers.basis_points, 1e-12, "<0.1 bp"),
        (numbers.distance, -0.001, "0.00"),
    ],
)
def test_numbers(form, value, text):
    assert form(value) == text
