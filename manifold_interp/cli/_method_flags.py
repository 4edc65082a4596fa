"""The flags that pick a method and set its options."""

import math
from collections.abc import Callable
from typing import Any

import click

from ._table_options import COLUMNS, Command, with_options

interval_option = click.option(
    "--interval",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    is_flag=False,
    flag_value=0.9,
    metavar="[LEVEL]",
    help="Add prediction intervals, by default at 0.9, as NAME_low and NAME_high.",
)


def _number_or_auto(context: Any, parameter: Any, text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise click.BadParameter("give a number, or auto") from None


def _bounds(context: Any, parameter: Any, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = (part.strip().lower() for part in text.split(","))
        ends = (
            -math.inf if low == "none" else float(low),
            math.inf if high == "none" else float(high),
        )
    except ValueError:
        raise click.BadParameter("give LOW,HIGH, each a number or none, as in 0,none") from None
    if not ends[0] <= ends[1]:
        raise click.BadParameter("the low bound must come first")
    return ends


def method_flags(default: str) -> Callable[[Command], Command]:
    """Add `--method`, with a default, and the options of the methods."""
    options = (
        click.option(
            "--method",
            type=click.Choice(["voronoi", "kriging", "nearest"]),
            default=default,
            show_default=True,
            help="voronoi is the paper's formula; kriging is best in gaps; nearest is for classes.",
        ),
        click.option(
            "--order",
            type=click.Choice([*"01234", "auto"]),
            default="0",
            help="For voronoi: 0 is the formula; 1 to 4 are ever smoother; auto chooses.",
        ),
        click.option(
            "--smoothing",
            default="0",
            callback=_number_or_auto,
            help="For voronoi on noisy data: a number, or auto.",
        ),
        click.option(
            "--noise",
            default="auto",
            callback=_number_or_auto,
            help="For kriging: a measurement's standard deviation. The default is to learn it.",
        ),
        click.option(
            "--bounds", callback=_bounds, metavar="LOW,HIGH", help="Limits of the values: 0,none."
        ),
        click.option(
            "--max-distance", type=float, help="Give NaN this far from all samples (globe: km)."
        ),
        click.option(
            "--vectors", help="On the globe: pairs of components, east then north: u,v.", **COLUMNS
        ),
        click.option("--duplicates", type=click.Choice(["mean", "raise"]), default="mean"),
        click.option("--workers", type=int, default=-1, help="Threads. The default is every core."),
    )
    return lambda command: with_options(command, *options)


def settle_method(flags: Any) -> None:
    """Convert the order, and refuse the options of another method."""
    flags.order = flags.order if flags.order == "auto" else int(flags.order)
    if len(flags.vectors) % 2:
        raise click.UsageError("--vectors takes pairs of names: u,v.")
    if flags.method != "voronoi" and (flags.order or flags.smoothing):
        raise click.UsageError("--order and --smoothing go with --method voronoi.")
    if flags.method != "kriging" and flags.noise != "auto":
        raise click.UsageError("--noise goes with --method kriging.")
    if flags.method == "nearest" and flags.bounds:
        raise click.UsageError("--bounds goes with --method voronoi or kriging.")
