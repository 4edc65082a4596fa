"""A report of the checks, as a figure or as one self-contained web page."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..io import replacing
from ._figure import panels

if TYPE_CHECKING:  # Drawing a map should not wait for the checks to load.
    from ..diagnostics import Check, Curves, Report

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
section { display: flex; flex-wrap: wrap; gap: 0 2rem; border-top: 1px solid #ccc; padding: 1rem 0 }
section div { flex: 1 1 22rem } img { width: 28rem; max-width: 100%; align-self: start }
h2 { margin: 0; font-size: 1.2rem } td { padding: 0 1.5rem 0 0 } table { margin-bottom: 1.5rem }
.holds { color: #176b2c } .refuted { color: #8a5300 } .surprise { color: #b3001b }
.skipped { color: #666 }
"""
_PAPER = (
    "A. Almeida Gomez, <i>A Data-Driven Interpolation Method on Smooth Manifolds via Diffusion "
    "Processes and Voronoi Tessellations</i>"
)


def report(report: Report) -> Figure:
    """Draw what each check of the paper's claims measured, beside what the theory predicts.

    Args:
        report: The result of `mi.diagnostics.verify`.

    Returns:
        A new pyplot figure, with a panel for each check that ran and has a curve.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import manifold_interp as mi
        >>> figure = mi.plot.report(mi.diagnostics.verify(mi.Circle()))
        >>> "Covering: holds" in [ax.get_title() for ax in figure.axes]
        True
        >>> plt.close(figure)
    """
    import matplotlib.pyplot as plt

    from ..diagnostics import Report

    if not isinstance(report, Report):
        raise ValueError(f"expected the report of diagnostics.verify; got {report!r:.60}")
    return draw_checks(report, plt.figure)


def draw_checks(report: Report, new_figure: Callable[..., Figure] = Figure) -> Figure:
    """Draw a panel for each check that has curves."""
    drawn = {name: check.curves for name, check in report.items() if check.curves}
    figure, axes = panels(max(len(drawn), 1), (4, 3.2), 4, new_figure)
    for ax, (name, curves) in zip(axes, drawn.items()):
        _draw_curves(ax, curves)
        source = "\n(not on your values)" if report[name].measured.get("own_function") else ""
        ax.set_title(f"{_title(name)}: {report[name].verdict}{source}")
    if not drawn:
        axes[0].set_axis_off()
    figure.suptitle(report.summary, wrap=True)
    return figure


def _draw_curves(ax: Axes, curves: Curves) -> None:
    """Draw measurements solid, and theory dashed. On a log scale, zero lies at the bottom."""
    for label, (x, y) in curves.lines.items():
        solid = "o-" if len(x) < 12 else "-"
        style = "--" if label in curves.references else solid
        ax.plot(x, np.maximum(y, 1e-17) if "y" in curves.log else y, style, label=label)
    scales = {f"{axis}scale": "log" for axis in curves.log}
    ax.set(xlabel=curves.x_label, ylabel=curves.y_label, **scales)
    if "y" not in curves.log:
        ax.set_ylim(bottom=0, top=1.1 * ax.get_ylim()[1])
    if "x" in curves.log and len(x) < 4:
        ax.set_xticks(x, [f"{tick:.4g}" for tick in x])
        ax.set_xticks([], minor=True)
    ax.legend(fontsize="small")


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()


def write_report(path: str, report: Report, source: str) -> None:
    """Write the page. `source` says where the samples came from."""
    outcome = "Every check that ran came" if report.ok else "Some checks did not come"
    overview = "".join(
        f'<tr><td><a href="#{name}">{_title(name)}</a></td><td>{_verdict(check)}</td></tr>'
        for name, check in report.items()
    )
    page = (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>The claims on {escape(report.manifold)}</title><style>{_STYLE}</style>"
        f"<h1>The paper's claims, measured</h1><p><b>{escape(report.summary)}.</b></p>"
        f"<p>From {_PAPER}.</p>"
        f"<p>On <code>{escape(report.manifold)}</code>, with {escape(source)}. "
        f"<b>{outcome} out as expected.</b></p><table>{overview}</table>"
        + "".join(_section(name, check) for name, check in report.items())
        + "</html>\n"
    )
    with replacing(path) as temporary:
        temporary.write_text(page, "utf-8")


def _verdict(check: Check) -> str:
    kind = {True: "holds", False: "refuted", None: "skipped"}[check.holds]
    css_class = kind if check.as_expected else "surprise"
    remark = ", as expected" if check.as_expected else ": unexpected"
    return f'<b class="{css_class}">{check.verdict}{"" if check.holds is None else remark}</b>'


def _section(name: str, check: Check) -> str:
    parts = {"Claim": check.claim, "Not run" if check.holds is None else "Measured": check.summary}
    if check.reason:
        parts["Why it fails as printed"] = check.reason
    if "discrete_tv" in check.measured:
        parts["The discrete TV functional"] = f"{check.measured['discrete_tv']:.3g}"
    text = "".join(f"<p><b>{label}:</b> {escape(words)}</p>" for label, words in parts.items())
    picture = ""
    if check.curves:
        figure, (ax,) = panels(1, (5, 3.1), 1)
        _draw_curves(ax, check.curves)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=120)
        alt = escape(f"{check.curves.y_label} against {check.curves.x_label}")
        data = base64.b64encode(png.getvalue()).decode()
        picture = f'<img alt="{alt}" src="data:image/png;base64,{data}">'
    heading = f"<h2>{_title(name)}: {_verdict(check)}</h2>"
    return f'<section id="{name}"><div>{heading}{text}</div>{picture}</section>'
