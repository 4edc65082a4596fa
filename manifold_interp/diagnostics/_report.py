"""The results of the checks."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._core.arrays import Array
from .._core.messages import html_table
from .._core.stored import Stamped

_MAIN_CHECKS = ("exact_interpolation", "vanishing_gradient", "spectral_attenuation")


@dataclass(frozen=True)
class Curves(Stamped):
    """What to plot for a check.

    Attributes:
        x_label: The horizontal quantity.
        y_label: The vertical quantity.
        lines: For each label, its x and y. Those in `references` are theory, not measurement.
        references: The labels of the theoretical lines.
        log: Which axes are logarithmic: "", "x", "y" or "xy".

    Examples:
        >>> import manifold_interp as mi
        >>> curves = mi.diagnostics.verify(mi.Circle())["diffusion_limit"].curves
        >>> x, y = curves.lines["measured"]
        >>> curves.x_label, round(float(y[-1]), 2)
        ('bandwidth eps', 0.25)
    """

    x_label: str
    y_label: str
    lines: dict[str, tuple[Array, Array]]
    references: tuple[str, ...] = ()
    log: str = "xy"


@dataclass(frozen=True)
class Measurement:
    """What a check found. `verify` joins it with the claim into a `Check`."""

    holds: bool | None
    summary: str
    measured: dict[str, Any] = field(default_factory=dict)
    curves: Curves | None = None
    is_explained: bool = True
    """For a claim that is expected to fail: whether it fails in the expected way."""
    is_on_samples: bool = True
    """Whether it is a measurement of the caller's samples and values, if there are any."""


@dataclass(frozen=True)
class Check(Stamped):
    """One claim and what was measured about it.

    Attributes:
        claim: What the paper says, in plain words.
        holds: Whether that was borne out; None if the check could not run.
        expected: Whether it should be, for the paper's interpolant.
        as_expected: Whether the outcome is the expected one, or the check did not run.
        summary: The main figure in a sentence, or why the check could not run.
        reason: Why the claim is expected to fail; empty for the others.
        measured: The figures, as plain numbers and lists.
        curves: The data for a plot, if there are any.

    Examples:
        >>> import manifold_interp as mi
        >>> check = mi.diagnostics.verify(mi.Circle())["gradient_energy"]
        >>> check.verdict, check.as_expected
        ('does not hold', True)
    """

    claim: str
    holds: bool | None
    expected: bool
    as_expected: bool
    summary: str
    reason: str
    measured: dict[str, Any]
    curves: Curves | None

    @property
    def verdict(self) -> str:
        """The outcome in a word or two."""
        return {True: "holds", False: "does not hold", None: "not run"}[self.holds]


@dataclass(frozen=True, repr=False)
class Report(Stamped, Mapping[str, Check]):
    """The checks by name, as a mapping. Printing it gives a table.

    Attributes:
        manifold: A description of the space that they ran on.
        checks: Each `Check`, by its name.

    Examples:
        >>> import manifold_interp as mi
        >>> report = mi.diagnostics.verify(mi.Circle())
        >>> len(report), report["exact_interpolation"].holds
        (8, True)
    """

    manifold: str
    checks: dict[str, Check]

    def __getitem__(self, name: str) -> Check:
        return self.checks[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.checks)

    def __len__(self) -> int:
        return len(self.checks)

    @property
    def ok(self) -> bool:
        """Whether every check that ran came out as expected."""
        return all(check.as_expected for check in self.values())

    @property
    def summary(self) -> str:
        """How many checks ran. If one of the paper's three main claims did not, that comes first.

        Examples:
            >>> import manifold_interp as mi
            >>> mi.diagnostics.verify(mi.Circle()).summary
            '8 of 8 checks ran'
        """
        ran = [name for name, check in self.items() if check.holds is not None]
        missed = [name.replace("_", " ") for name in _MAIN_CHECKS if name not in ran]
        count = f"{len(ran)} of {len(self)} checks ran"
        return f"Not measured: {', '.join(missed)}. Only {count}" if missed else count

    def to_dict(self) -> dict[str, Any]:
        """The report without its curves, ready for JSON.

        Returns:
            A dictionary with the keys "summary", "manifold", "ok" and "checks". Each check is a
            dictionary of the attributes of `Check`, with None for any number that is not finite.

        Examples:
            >>> import manifold_interp as mi
            >>> mi.diagnostics.verify(mi.Circle()).to_dict()["checks"]["covering"]["holds"]
            True
        """
        checks = {
            name: {key: _finite(value) for key, value in vars(check).items() if key != "curves"}
            for name, check in self.items()
        }
        return {"summary": self.summary, "manifold": self.manifold, "ok": self.ok, "checks": checks}

    def _repr_html_(self) -> str:
        """The table that a notebook shows."""
        rows = [("check", "claim", "as expected", "measured")]
        for name, check in self.items():
            rows.append((name, check.verdict, _agreement(check), check.summary))
        return html_table(f"{self.summary} on {self.manifold}", rows, has_header=True)

    def __repr__(self) -> str:
        lines = [f"{self.summary} on {self.manifold}"]
        lines.append(f"{'check':<22}{'claim':<15}{'expected':<10}measured")
        for name, check in self.items():
            agreed = _agreement(check) or "-"
            lines.append(f"{name:<22}{check.verdict:<15}{agreed:<10}{check.summary}")
        return "\n".join(lines)


def _agreement(check: Check) -> str:
    if check.holds is None:
        return ""
    return "yes" if check.as_expected else "NO"


def _finite(value: Any) -> Any:
    """The value with None for each NaN or infinity, which JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
