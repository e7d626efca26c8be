"""`macrofin guarantee`."""

from typing import Any

import click

from macrofin.cli import rates, shared
from macrofin.display.result import Result
from macrofin.errors import InputError
from macrofin.model.rates import CIRRate
from macrofin.simulation.vulnerable_guarantee import value_guarantee


@click.command()
@click.option("--assets", type=float, required=True, help="The borrower's.")
@click.option("--volatility", type=float, required=True, help="Of those, as a fraction per year.")
@click.option("--barrier", type=float, required=True, help="The debt due at the horizon.")
@click.option("--horizon", type=float, default=1.0, show_default=True, help="Years.")
@click.option("--guarantor-assets", type=float, help="Default: the guarantor cannot fail.")
@click.option("--guarantor-volatility", type=float, help="Of those.")
@click.option("--correlation", type=float, default=0.0, help="Between the two parties' assets.")
@click.option("--rate", type=float, default=0.0, show_default=True, help="Today's short rate.")
@rates.takes_a_rate
@click.option("--rate-correlation", type=float, default=0.0, help="Of the borrower with the rate.")
@click.option(
    "--guarantor-rate-correlation", type=float, default=0.0, help="Of the guarantor with it."
)
@shared.draws(paths=200_000)
@shared.gives_results
def guarantee(rate: float, short_rate: Any, seed: int, **terms: Any) -> Result:
    """Value one guarantee, whose guarantor may fail."""
    model = short_rate(rate)
    if model is None and (terms["rate_correlation"] or terms["guarantor_rate_correlation"]):
        raise InputError("a correlation with the rate needs a random one; give --rate-model")
    if terms["guarantor_assets"] is None and (
        terms["correlation"] or terms["guarantor_rate_correlation"]
    ):
        raise InputError("a correlation with the guarantor needs --guarantor-assets")
    return value_guarantee(
        rate=model or rate, rng=seed if seed or isinstance(model, CIRRate) else None, **terms
    )
