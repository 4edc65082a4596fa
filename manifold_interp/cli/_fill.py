"""`manifold-interp fill`: its flags."""

from types import SimpleNamespace
from typing import Any

import click

from ._method_flags import interval_option, method_flags, settle_method
from ._table_options import COLUMNS


@click.command()
@click.argument("data")
@click.option("-o", "--output", required=True, metavar="FILE", help="A NetCDF file.")
@click.option(
    "--values", help="The variables to fill. The default is all that have gaps.", **COLUMNS
)
@click.option("--coords", help="The longitude and latitude, if their names are unusual.", **COLUMNS)
@interval_option
@click.option("--plot", metavar="FILE", help="Also draw the first variable, before and after.")
@method_flags(default="kriging")
def fill(**given: Any) -> None:
    """Fill the missing values in the NetCDF file DATA, and leave all else as it is.

    \b
    manifold-interp fill scene.nc --values temp --interval -o filled.nc --plot filled.png
    """
    flags = SimpleNamespace(**given)
    settle_method(flags)
    if len(flags.coords) not in (0, 2):
        raise click.UsageError("--coords takes two names: lon,lat.")
    from . import _fill_netcdf

    _fill_netcdf.run(flags)
