import math

import pytest

import macrofin as mf
from tests import oracle


def test_premiums_by_audit_interval():
    bank = mf.Bank("bank", assets=100, volatility=0.2, debts={"deposits": 90})
    state = mf.Public("state", assets=1e6, volatility=0)
    economy = mf.Economy(
        [bank, state], guarantees=[mf.Guarantee("state", "bank", "deposits")], rate=0.05
    )
    table = mf.guarantee_premiums(economy, audit_intervals=[0.25, 2])
    for years, row in zip([0.25, 2], table.itertuples(), strict=True):
        put = oracle.put(100, 90 * math.exp(-0.05 * years), 0.2 * years**0.5)
        premium = put * 0.05 / (1 - math.exp(-0.05 * years))
        assert row[1:] == pytest.approx((put, premium, premium / 90))
