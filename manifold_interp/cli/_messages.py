"""Talking to the user on standard error, which leaves standard output to the results."""

import sys

import click


def say(message: str) -> None:
    """Print one line."""
    click.echo(" ".join(message.split()), err=True)


def tell(notes: list[str]) -> None:
    """Say what a reader has left out or assumed."""
    for note in notes:
        say(note)


def watched() -> bool:
    """Whether a person is there to see a progress bar."""
    return sys.stderr.isatty()
