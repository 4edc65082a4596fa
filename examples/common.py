"""The command line and the saving of pictures that every example shares."""

import argparse
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image


def arguments(description, files=None):
    """`files` says which optional data files the example takes."""
    parser = argparse.ArgumentParser(description=description)
    if files:
        parser.add_argument("files", nargs="*", type=Path, help=files)
    parser.add_argument("--quick", action="store_true", help="a smaller problem")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the pictures")
    return parser.parse_args()


def subplots(rows=1, columns=1, size=(3.6, 3.2), **options):
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def save(figure, args, suffix=""):
    """Write a small PNG named after the running script."""
    args.out.mkdir(parents=True, exist_ok=True)
    path = args.out / f"{Path(sys.argv[0]).stem}{suffix}.png"
    figure.savefig(path, dpi=80)
    Image.open(path).convert("RGB").quantize(128, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
    print(f"wrote {path}")


def rms(error):
    return float(np.sqrt(np.mean(np.square(error))))
