"""The command line, pictures and tables that the examples share."""

import argparse
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

from manifold_interp import diagnostics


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
    """Write a PNG named after the running script."""
    args.out.mkdir(parents=True, exist_ok=True)
    path = args.out / f"{Path(sys.argv[0]).stem}{suffix}.png"
    figure.savefig(path, dpi=120, bbox_inches="tight")
    print(f"wrote {path}")


def rms(error):
    return float(np.sqrt(np.mean(np.square(error))))


def show_check(name, cases, args):
    """Run the diagnostics for each case, {title: arguments of verify}, and plot one check."""
    figure, axes = subplots(1, len(cases), squeeze=False)
    for ax, (title, options) in zip(axes[0], cases.items()):
        check = diagnostics.verify(**options)[name]
        print(f"{title}: {check.verdict}; {check.summary}")
        curves = check.curves
        for label, (x, y) in curves.lines.items():
            shown = np.maximum(y, 1e-17) if "y" in curves.log else y
            ax.plot(x, shown, "--" if label in curves.references else ".-", label=label)
        ax.set(title=f"{title}: {check.verdict}", xlabel=curves.x_label, ylabel=curves.y_label)
        ax.set(**{f"{axis}scale": "log" for axis in curves.log})
        ax.legend(fontsize="small")
    save(figure, args)


def periodic_spline(circle, points, values):
    """A rival interpolant on the circle, in the form that `verify` takes."""
    order = np.argsort(points)
    knots = np.append(points[order], points.min() + circle.period)
    return CubicSpline(knots, values[np.append(order, order[0])], bc_type="periodic")


def print_table(header, rows):
    print("|", " | ".join(map(str, header)), "|\n" + "|---" * len(header) + "|")
    for label, figures in rows.items():
        print("|", label, "|", " | ".join(f"{figure:.2f}" for figure in figures), "|")
