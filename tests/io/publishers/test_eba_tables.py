"""The EBA's three tables are read however they are spelt, and no gap counts as 0."""

import pandas as pd
import pytest

from tests.io.samples import eba_tables, of_eba
from tests.support import refused

EXPOSURES, RESULTS, RATES = range(3)


@pytest.fixture
def read(tmp_path):
    def read(at, change):
        """Each bank also loses 10% of equity of 5."""
        tables = eba_tables()
        equity = tables[EXPOSURES].query("Exposure == 'Retail'").assign(Total_Amount=5)
        for place, rows in {EXPOSURES: equity, RATES: tables[RATES].replace(0.02, 0.1)}.items():
            rows = rows.assign(Exposure="Equity")
            tables[place] = pd.concat([tables[place], rows], ignore_index=True)
        tables[at] = change(tables[at].reset_index(drop=True))
        for place, table in enumerate(tables):
            table.to_csv(tmp_path / f"{place}.csv", index=False)
        return of_eba(*sorted(tmp_path.iterdir()))

    return read


def put(row, column, cell):
    return lambda x: x.assign(**{column: x[column].astype(object).mask(x.index == row, cell)})


@pytest.mark.parametrize(
    ("at", "change"),
    [
        (EXPOSURES, lambda x: x.rename(columns=lambda name: name.upper().replace("_", " "))),
        (EXPOSURES, put(2, "Country", "c0.")),
        (EXPOSURES, put(2, "Exposure", "INSTITUTIONS")),
        (EXPOSURES, put(0, "Bond_Amount", None)),
        (RESULTS, lambda x: x.assign(Period=x["Period"] // 100)),
        (RATES, put(1, "Country", "total")),
    ],
)
def test_what_changes_nothing(read, at, change):
    found = read(at, change)
    assert found["adverse", 2016, "Elm"] == pytest.approx(0.02 * 80 + 0.1 * 5)
    assert found["Åby", "Elm"] == 4.5 / 2


@pytest.mark.parametrize(
    ("at", "change", "message"),
    [
        (EXPOSURES, lambda x: pd.concat([x, x[1:2]]), "is already in row 3"),
        (EXPOSURES, put(2, "Total_Amount", None), "under 'institutions' are missing for 'Åby'"),
        (EXPOSURES, put(1, "Total_Amount", None), "exposures that its rates are of are missing"),
        (EXPOSURES, put(0, "Total_Amount", "1e999"), "(Total_Amount) must be a finite number"),
        (EXPOSURES, put(3, "Bank_name", "Oak"), "another name or country, the LEI code 'X0'"),
        (EXPOSURES, put(3, "Country", None), "cell D5 (Country) is missing"),
        (RESULTS, lambda x: x.assign(Amount="x"), "(Amount) should be a number"),
        (RESULTS, put(0, "Period", "soon"), "(Period) should be a date"),
        (RESULTS, put(1, "Amount", 0), "risk-weighted assets above 0 are missing for 'Åby'"),
        (RESULTS, lambda x: x.assign(Scenario=1), "just one year of actual figures"),
        (RESULTS, lambda x: x.assign(Scenario=7), "with a Scenario of 1, 2 or 3"),
        (RATES, lambda x: pd.concat([x, x[:1]]), "is already in row 2"),
        (RATES, put(1, "Impairment_rate", None), "rates are missing for 'Elm'"),
        (RATES, lambda x: x.drop(1), "rates are missing for 'Elm'"),
        (RATES, put(1, "Impairment_rate", 2), "if that is a percentage, write 0.02"),
    ],
)
def test_what_is_refused(read, at, change, message):
    with refused(".csv", message):
        read(at, change)
