"""The options that describe a random short rate."""

import functools
from typing import Any

import click

from macrofin.cli.shared import Command
from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.rates import CIRRate, GaussianRate, ShortRate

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
