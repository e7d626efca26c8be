"""An economy of banks from what a supervisor discloses about each."""

import numpy as np
import pandas as pd
from attrs import asdict, frozen

from macrofin.calibration.fit import fit_economy
from macrofin.errors import InputError, listing
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy
from macrofin.model.fields import Duration, Fraction, Horizon, Volatility
from macrofin.model.links import Guarantee, Holding
from macrofin.model.sectors import Bank, Debt, Public
from macrofin.stress.study import Assumption

_REASONS = {
    "horizon": "Years: the maturity at which banks' credit is usually quoted.",
    "risk_weighted_volatility": "A bank's assets move by this much of its risk-weighted assets in "
    "a year. Capital of 8% at odds of 1 in 1,000 implies 2.6%, and market prices imply more.",
    "correlation": "Between sectors' own assets. The files have none. At 0, a simulation "
    "understates the value at risk.",
    "default_cost": "The share of a failed bank's assets that is lost.",
    "interbank_share": "The part of a bank's exposure to a country's institutions that is to that "
    "country's banks in the test, which share it by size.",
    "government_volatility": "Of a government's assets, which are then fitted to its spread.",
    "government_duration": "Years, for governments' bonds. The files have no maturities.",
    "deposit_coverage": "The part of its banks' other debts that a government guarantees, level "
    "with its own bonds.",
}


@frozen(kw_only=True, field_transformer=checked)
class BankingAssumptions:
    """What the disclosures do not say. None of it is estimated."""

    horizon: Horizon = 5.0
    risk_weighted_volatility: Volatility = 0.05
    correlation: Fraction = 0.0
    default_cost: Fraction = 0.1
    interbank_share: Fraction = 0.5
    government_volatility: Volatility = 0.15
    government_duration: Duration = 7.0
    deposit_coverage: Fraction = 0.5

    def records(self, governments: pd.DataFrame) -> list[Assumption]:
        """These, and the governments' spreads, as a study lists them."""
        defaults = asdict(BankingAssumptions())
        return [
            *(Assumption(n, x, defaults[n], _REASONS[n]) for n, x in asdict(self).items()),
            *(
                Assumption(
                    f"spread of {name}", spread, None, "As given, and all of it credit risk."
                )
                for name, spread in governments["spread"].items()
            ),
        ]


def standalone_banks(banks: pd.DataFrame, assumed: BankingAssumptions, unit: str) -> Economy:
    """Banks with no links, from `country`, `total_assets`, `capital` and `risk_weighted_assets`."""
    sectors = [_bank(name, bank, 0.0, assumed) for name, bank in banks.iterrows()]
    return Economy(sectors, horizon=assumed.horizon, correlation=assumed.correlation, unit=unit)


def linked_banks(
    banks: pd.DataFrame,
    to_institutions: pd.DataFrame,
    bonds: pd.DataFrame,
    governments: pd.DataFrame,
    assumed: BankingAssumptions,
    unit: str,
) -> Economy:
    """The same banks with the same capital, joined to each other and to some governments.

    Args:
        banks, assumed, unit: As above.
        to_institutions, bonds: By bank and country, its exposure to institutions there, and its
            holding of that government's bonds.
        governments: By country, its `debt` and its `spread`.
    """
    lent = assumed.interbank_share * _interbank(banks, to_institutions)
    bonds = bonds.reindex(index=banks.index, columns=governments.index).fillna(0)
    if (small := governments.index[bonds.sum() > governments["debt"]]).size:
        raise InputError(
            f"the banks hold more than the debt of {listing(small)}; give it in {unit}"
        )
    sectors = [_bank(name, bank, lent[name].sum(), assumed) for name, bank in banks.iterrows()]
    issuers = [
        Public(
            name,
            group=name,
            volatility=assumed.government_volatility,
            debts={"bonds": Debt(long_term=debt, duration=assumed.government_duration)},
            pooled=False,
        )
        for name, debt in governments["debt"].items()
    ]
    holdings = [
        Holding(holder, issuer, claim, amount=amount)
        for claim, table in {"interbank": lent, "bonds": bonds}.items()
        for (holder, issuer), amount in table.stack(future_stack=True).items()
        if amount > 0
    ]
    guarantees = [
        Guarantee(country, name, "deposits", coverage=assumed.deposit_coverage, rank=Debt().rank)
        for name, country in banks["country"].items()
        if country in governments.index
    ]
    economy = Economy(
        [*sectors, *issuers],
        holdings,
        guarantees,
        horizon=assumed.horizon,
        correlation=assumed.correlation,
        unit=unit,
    )
    return fit_economy(economy, net_worth=banks["capital"], spread=governments["spread"])


def _interbank(banks: pd.DataFrame, to_institutions: pd.DataFrame) -> pd.DataFrame:
    """Lenders by borrowers: each exposure to a country, spread over its other banks by size."""
    exposure = to_institutions.reindex(index=banks.index, columns=banks["country"]).fillna(0)
    size = (1 - np.eye(len(banks))) * banks["total_assets"].to_numpy()
    in_country = size @ (banks["country"].to_numpy()[:, None] == banks["country"].to_numpy())
    shares = np.divide(size, in_country, out=np.zeros_like(size), where=in_country > 0)
    return pd.DataFrame(exposure.to_numpy() * shares, banks.index, banks.index)


def _bank(name: str, bank: pd.Series, interbank: float, assumed: BankingAssumptions) -> Bank:
    owed = {"deposits": bank["total_assets"] - bank["capital"] - interbank, "interbank": interbank}
    return Bank(
        name,
        group=bank["country"],
        assets=bank["total_assets"],
        debts={debt: Debt(short_term=x, duration=0) for debt, x in owed.items() if x},
        risk_weighted_assets=bank["risk_weighted_assets"],
        volatility=assumed.risk_weighted_volatility
        * bank["risk_weighted_assets"]
        / bank["total_assets"],
        default_cost=assumed.default_cost,
        pooled=False,
    )
