"""`manifold-interp verify`."""

import json
from types import SimpleNamespace
from typing import Any

import click

from ._table_options import COLUMNS, SPACES, settle_coords, space_options, table_options

# The readers of samples also look at these, for which this command has no flags.
_AS_FOR_INTERPOLATE: dict[str, Any] = {
    "extra": [],
    "angle": [],
    "method": "voronoi",
    "at": None,
    "up": None,
    "needs_values": False,
}


@click.command()
@click.argument("samples", required=False)
@click.option(
    "--on",
    type=click.Choice(SPACES),
    default="sphere",
    show_default=True,
)
@space_options
@click.option(
    "--values", help="The column of SAMPLES to test on; else a smooth function.", **COLUMNS
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
@click.option("--report", metavar="FILE", help="Also write a web page with the plots.")
@table_options
def verify(**given: Any) -> int:
    """Measure the paper's claims, on random samples or those in the file SAMPLES.

    The exit status is 1 if a check comes out otherwise than expected.
    """
    from .. import diagnostics
    from ..io import check_outputs
    from ._inputs import check_space_flags, example_space, read_samples

    flags = SimpleNamespace(**_AS_FOR_INTERPOLATE, **given)
    check_space_flags(flags)
    check_outputs([flags.report], [flags.samples, flags.mesh, flags.cloud])
    names_columns = flags.values or flags.vertex or (flags.coords and not flags.cloud)
    if len(flags.values) > 1 or (names_columns and not flags.samples):
        raise ValueError("--coords, --vertex and a single --values column go with SAMPLES")
    data, source = {}, "random samples of a smooth function"
    if flags.samples:
        settle_coords(flags)
        samples = read_samples(flags)
        space, values = samples.space, samples.values[:, :1]
        data = {"points": space.points(samples.sites), "values": values if values.size else None}
        names = samples.names[: len(samples.coords) + 1]
        source = f"the columns {', '.join(names)} of {flags.samples}"
    else:
        space = example_space(flags)
    report = diagnostics.verify(space.manifold, rng=flags.seed, **data)  # type: ignore[arg-type]
    if flags.report:
        from ..plot import write_report

        write_report(flags.report, report, source)
    click.echo(json.dumps(report.to_dict(), indent=2) if flags.as_json else report)
    return 0 if report.ok else 1
