"""Talking to the user on standard error, which leaves standard output to the results."""

import sys

import click


def say(message: str) -> None:
    """Print one line."""
    line = " ".join(message.split())
    if "tqdm" in sys.modules:  # A progress bar may be showing, and has to make room.
        from tqdm import tqdm

        with tqdm.external_write_mode(sys.stderr, nolock=True):
            click.echo(line, err=True)
    else:
        click.echo(line, err=True)


def tell(notes: list[str]) -> None:
    """Say what a reader has left out or assumed."""
    for note in notes:
        say(note)


def watched() -> bool:
    """Whether a person is there to see a progress bar."""
    return sys.stderr.isatty()
