"""One borrower and one guarantor that can fail, after Lai and Gendron (1994)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from attrs import asdict, filters, frozen

from macrofin.arrays import Array, ratio
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
)
from macrofin.display.result import Result, noted
from macrofin.errors import InputError
from macrofin.model.broadcasting import Numbers, as_table, broadcast_complete
from macrofin.model.economy import Economy
from macrofin.model.fields import AMOUNT, CORRELATION, HORIZON, RATE, VOLATILITY
from macrofin.model.links import Guarantee
from macrofin.model.risks import refuse_indefinite
from macrofin.model.sectors import Corporate
from macrofin.pricing import options
from macrofin.pricing.vulnerable import vulnerable_put
from macrofin.simulation.run import PATHS, simulate
from macrofin.simulation.sampling import seed_of
from macrofin.simulation.short_rates import CIRRate, GaussianRate

_PATHS = 200_000


@frozen(eq=False, repr=False)
class GuaranteeValue(Result):
    """Present values: numbers, or arrays shaped as the arguments were.

    Attributes:
        value: Of the guarantee.
        riskless_value: Of the same guarantee from someone who cannot fail.
        unguaranteed_debt, guaranteed_debt: The debt without and with the guarantee.
        default_free: The debt if it were safe.
        standard_error: Of `value`. It is 0 unless the rate is a CIR one.
        notes: Any argument that had no effect.
    """

    value: Any
    riskless_value: Any
    unguaranteed_debt: Any
    guaranteed_debt: Any
    default_free: Any
    standard_error: Any
    notes: tuple[Note, ...]
    _terms: Mapping[str, Any]

    def tables(self) -> dict[str, pd.DataFrame]:
        values = asdict(self, recurse=False, filter=filters.exclude("notes", "_terms"))
        return {"guarantee": as_table(values)}

    def _blocks(self) -> list[Block]:
        table = self.tables()["guarantee"]
        shown = grid(
            "", table if table["standard_error"].any() else table.drop(columns="standard_error")
        )
        if len(table) != 1:
            return [*noted(self.notes), *shown]
        value, riskless = table["value"].item(), table["riskless_value"].item()
        verdict = f"The guarantee is worth {numbers.number(value)}"
        if value < riskless:
            verdict += (
                f", which is {numbers.percent(1 - value / riskless)} less than a riskless one"
            )
        return [Paragraph(f"{verdict}."), *noted(self.notes), *shown]


def value_guarantee(
    *,
    assets: Numbers,
    volatility: Numbers,
    barrier: Numbers,
    horizon: Numbers = 1.0,
    rate: Numbers | GaussianRate | CIRRate = 0.0,
    guarantor_assets: Numbers | None = None,
    guarantor_volatility: Numbers | None = None,
    correlation: Numbers = 0.0,
    rate_correlation: Numbers = 0.0,
    guarantor_rate_correlation: Numbers = 0.0,
    paths: int = _PATHS,
    rng: int | np.random.Generator | None = None,
) -> GuaranteeValue:
    """Value a guarantee of one debt. Each number may be an array.

    Args:
        assets, volatility: The borrower's assets, and their volatility per year as a fraction.
        barrier: The debt due at the horizon.
        horizon: Years. Default 1.
        rate: A constant, a `GaussianRate`, or a `CIRRate`, which is simulated. Default 0.
        guarantor_assets, guarantor_volatility: What the guarantor can pay from. Default: it
            cannot fail.
        correlation: Between the two parties' assets. Default 0.
        rate_correlation, guarantor_rate_correlation: Of each one's with the short rate. Default 0.
        paths, rng: For a CIR rate, as in `simulate`. Default 200,000 paths.

    Returns:
        A `GuaranteeValue`, with the `value`, the `riskless_value` and the debt's values.

    Example:
        >>> found = mf.value_guarantee(assets=100, volatility=0.4, barrier=75, rate=0.05)
        >>> round(found.value, 4)
        3.7096
    """
    paths, is_riskless = PATHS(paths, "paths"), guarantor_assets is None
    if is_riskless != (guarantor_volatility is None):
        raise InputError("give both guarantor_assets and guarantor_volatility, or neither")
    is_random = isinstance(rate, GaussianRate | CIRRate)
    x = broadcast_complete(
        assets=(AMOUNT, assets),
        volatility=(VOLATILITY, volatility),
        barrier=(AMOUNT, barrier),
        horizon=(HORIZON, horizon),
        rate=(RATE, 0.0 if is_random else rate),
        guarantor_assets=(AMOUNT, AMOUNT.high if is_riskless else guarantor_assets),
        guarantor_volatility=(VOLATILITY, 0.0 if is_riskless else guarantor_volatility),
        correlation=(CORRELATION, correlation),
        rate_correlation=(CORRELATION, rate_correlation),
        guarantor_rate_correlation=(CORRELATION, guarantor_rate_correlation),
    )
    if isinstance(rate, GaussianRate | CIRRate) and rate.volatility and not is_riskless:
        one, pair, first, second = (
            np.ones_like(x["rate"]),
            x["correlation"],
            x["rate_correlation"],
            x["guarantor_rate_correlation"],
        )
        matrix = np.array([[one, pair, first], [pair, one, second], [first, second, one]])
        refuse_indefinite(np.linalg.eigvalsh(np.moveaxis(matrix, (0, 1), (-2, -1))).min(initial=1))
    if isinstance(rate, CIRRate):
        value, riskless, debt, safe, error = _simulated(x, rate, paths, seed_of(rng)[0])
    else:
        value, riskless, debt, safe = _integrated(
            x, rate if isinstance(rate, GaussianRate) else None, is_riskless
        )
        error = np.zeros_like(value)
    terms: dict[str, Any] = {
        name: "by row" if np.ptp(values) else values.flat[0]
        for name, values in x.items()
        if values.size and not (is_riskless and name.startswith(("guarantor", "correlation")))
    }
    terms |= {"rate": rate} if is_random else {}
    safe_guarantor = "The guarantor cannot fail" * is_riskless
    constant = "The rate is not random" * (not getattr(rate, "volatility", 0))
    exact = "Only a CIR rate is simulated" * (not isinstance(rate, CIRRate))
    idle = {
        "correlation": x["correlation"].any() and safe_guarantor,
        "rate_correlation": x["rate_correlation"].any() and constant,
        "guarantor_rate_correlation": x["guarantor_rate_correlation"].any()
        and (safe_guarantor or constant),
        "paths": paths != _PATHS and exact,
        "rng": rng is not None and exact,
    }
    return GuaranteeValue(
        value=x.result(value),
        riskless_value=x.result(riskless),
        unguaranteed_debt=x.result(debt),
        guaranteed_debt=x.result(debt + value),
        default_free=x.result(safe),
        standard_error=x.result(error),
        notes=tuple(
            Note(f"{why}, so {name} has no effect.", "argument_without_effect")
            for name, why in idle.items()
            if why
        ),
        terms=terms,
    )


def terms_of(found: GuaranteeValue) -> Mapping[str, Any]:
    """What was valued, for a report."""
    return found._terms


def _integrated(x: dict[str, Array], rate: GaussianRate | None, is_riskless: bool) -> list[Array]:
    """In units of the bond, both parties' assets stay lognormal and take on its variance."""
    horizon, rate_volatility = x["horizon"], rate.volatility if rate else 0.0
    with np.errstate(over="ignore"):
        strike = x["barrier"] * (rate.bond_price(horizon) if rate else np.exp(-x["rate"] * horizon))
    if not np.isfinite(strike).all():
        raise InputError("at this horizon the rate is so volatile that a bond has no finite price")

    def covariance(volatilities: Array, rate_loadings: Array) -> Array:
        bond = rate_volatility**2 * horizon**3 / 3
        return np.asarray(
            volatilities * horizon + bond + rate_loadings * rate_volatility * horizon**2 / 2
        )

    own, backing = x["volatility"], x["guarantor_volatility"]
    own_rate, backing_rate = x["rate_correlation"] * own, x["guarantor_rate_correlation"] * backing
    deviation = np.sqrt(covariance(own**2, 2 * own_rate))
    backing_deviation = np.sqrt(covariance(backing**2, 2 * backing_rate))
    together = covariance(x["correlation"] * own * backing, own_rate + backing_rate)
    correlation = np.clip(ratio(together, deviation * backing_deviation), -1, 1)
    option = x["assets"], strike, deviation
    riskless = options.put(*option)
    value = (
        riskless
        if is_riskless
        else vulnerable_put(*option, x["guarantor_assets"], backing_deviation, correlation)
    )
    return [value, riskless, options.covered_call(*option), strike]


def _simulated(x: dict[str, Array], rate: CIRRate, paths: int, seed: int) -> Array:
    found = np.empty((5, *x["rate"].shape))
    for at in np.ndindex(x["rate"].shape):
        case = {name: float(values[at]) for name, values in x.items()}
        parties = [
            Corporate(
                "borrower",
                assets=case["assets"],
                volatility=case["volatility"],
                debts={"debt": case["barrier"]},
            ),
            Corporate(
                "guarantor",
                assets=case["guarantor_assets"],
                volatility=case["guarantor_volatility"],
            ),
        ]
        guarantee = Guarantee("guarantor", "borrower", "debt")
        economy = Economy(
            parties,
            guarantees=[guarantee],
            horizon=case["horizon"],
            correlation=case["correlation"],
        )
        with_rate = {
            "borrower": case["rate_correlation"],
            "guarantor": case["guarantor_rate_correlation"],
        }
        run = simulate(economy, paths=paths, rng=seed, rate=rate, rate_correlation=with_rate)
        debt, (promised, value, error) = run.debts.iloc[0], run.guarantees.iloc[0]
        found[:, *at] = (
            value,
            promised,
            debt["default_free"] - debt["put"],
            debt["default_free"],
            error,
        )
    return found
