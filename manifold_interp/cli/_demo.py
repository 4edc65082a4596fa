"""`manifold-interp demo`."""

from pathlib import Path

import click

from ._messages import say


@click.command()
@click.option("--out", default="demo", metavar="DIR", show_default=True, help="Where to write.")
def demo(out: str) -> None:
    """Draw pictures of what the package does, from made-up data."""
    say("The first run compiles the kernels, which takes a little while.")
    from ..plot import save
    from ._demo_scenes import SCENES

    Path(out).mkdir(parents=True, exist_ok=True)
    for name, scene in SCENES.items():
        figure, finding = scene()
        save(figure, Path(out, f"{name}.png"))
        say(f"{Path(out, name)}.png: {finding}")
