"""`macrofin simulate` and `macrofin guarantee`, with their options for a random short rate."""

import functools
from typing import Any

import click

from macrofin.cli import shared, workers
from macrofin.cli.shared import Command
from macrofin.display.result import Result
from macrofin.errors import InputError, located
from macrofin.io.studies.load_study import load
from macrofin.model import fields
from macrofin.simulation import run
from macrofin.simulation.result import Simulations
from macrofin.simulation.short_rates import CIRRate, GaussianRate, ShortRate
from macrofin.simulation.vulnerable_guarantee import value_guarantee
from macrofin.stress.study import BASE

_MODELS = {"gaussian": GaussianRate, "cir": CIRRate}
_TERMS = {
    "drift": "The random rate's drift.",
    "volatility": "Its volatility.",
    "mean_reversion": "Its mean reversion, for cir.",
    "price_of_risk": "Its market price of risk, for cir.",
}


def takes_a_rate(command: Command) -> Command:
    """Add the options, and pass `short_rate`: a function from today's rate to the model or None."""

    @functools.wraps(command)
    def with_rate(rate_model: str | None, **arguments: Any) -> Any:
        terms = {name: arguments.pop(f"rate_{name}") for name in _TERMS}
        terms = {name: value for name, value in terms.items() if value is not None}
        if terms and rate_model is None:
            raise InputError("say which random rate is meant, with --rate-model")

        def short_rate(level: float) -> ShortRate | None:
            with located(f"--rate-model {rate_model}"):
                return fields.build(_MODELS[rate_model], terms, level=level) if rate_model else None

        return command(short_rate=short_rate, **arguments)

    decorated: Command = with_rate
    for name, told in reversed(_TERMS.items()):
        decorated = click.option(f"--rate-{name.replace('_', '-')}", type=float, help=told)(
            decorated
        )
    choice = click.Choice(list(_MODELS))
    return click.option("--rate-model", type=choice, help="Make the short rate random.")(decorated)


@click.command()
@click.argument("file", default="five-banks")
@click.option("--scenario", "names", multiple=True, metavar="NAME", help="Only this one, or base.")
@shared.draws(paths=100_000)
@click.option(
    "--watch", multiple=True, metavar="SECTOR", help="Count these sectors' joint defaults."
)
@click.option(
    "--portfolio",
    type=(str, str, float),
    multiple=True,
    metavar="SECTOR CLAIM SHARE",
    help="A claim that it holds. Repeat for more.",
)
@click.option(
    "--system", multiple=True, metavar="NAME", help="Losses on the debts of all, a kind or a group."
)
@click.option("--drift", type=float, help="Own assets' real-world expected return.")
@click.option("--price-of-risk", type=float, help="Their excess return per unit of volatility.")
@takes_a_rate
@click.option("--rate-correlation", type=float, default=0.0, help="Of own assets with the rate.")
@click.option("--compare-closed-form", is_flag=True, help="Show how far the closed form is off.")
@shared.equilibrium
@shared.reads_files
@shared.gives_results
@workers.shares_work
def simulate(
    file: str,
    names: tuple[str, ...],
    seed: int,
    watch: Any,
    portfolio: Any,
    system: Any,
    short_rate: Any,
    compare_closed_form: bool,
    decimal: str | None,
    encoding: str | None,
    **options: Any,
) -> Result:
    """Value an economy and its scenarios over correlated paths. Default FILE: five-banks."""
    study = load(file, decimal=decimal, encoding=encoding)
    economies = {
        name: shared.economy_after(study, name, options["equilibrium"])
        for name in names or (BASE, *study.scenarios)
    }
    fields.refuse_repeats((claim[:2] for claim in portfolio), "--portfolio")
    options |= {
        "watch": watch or None,
        "system": system or None,
        "portfolio": {(sector, claim): x for sector, claim, x in portfolio} or None,
    }
    runs = {
        name: run.simulate(economy, rng=seed, rate=short_rate(economy.rate), **options)
        for name, economy in economies.items()
    }
    compared = runs.items() if compare_closed_form else ()
    return Simulations(runs, {name: each.compare_closed_form() for name, each in compared})


@click.command()
@click.option("--assets", type=float, required=True, help="The borrower's.")
@click.option("--volatility", type=float, required=True, help="Of those, as a fraction per year.")
@click.option("--barrier", type=float, required=True, help="The debt due at the horizon.")
@click.option("--horizon", type=float, default=1.0, show_default=True, help="Years.")
@click.option("--guarantor-assets", type=float, help="Default: the guarantor cannot fail.")
@click.option("--guarantor-volatility", type=float, help="Of those.")
@click.option("--correlation", type=float, default=0.0, help="Between the two parties' assets.")
@click.option("--rate", type=float, default=0.0, show_default=True, help="Today's short rate.")
@takes_a_rate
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
