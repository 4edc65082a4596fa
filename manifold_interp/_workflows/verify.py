"""The job of `verify`: measure the paper's claims, on a file's samples or on random ones."""

from pathlib import Path

import numpy as np

from .. import diagnostics, manifolds
from ..io import check_outputs
from .interpolate import read_samples
from .options import Inputs
from .spaces import named_space, read_shape

_EXAMPLE_CLOUD_POINTS = 20_000  # The checks' 512 samples are then sparse among them.


def verify_claims(inputs: Inputs, seed: int = 0, page: str | None = None) -> diagnostics.Report:
    """Run the checks. With `page`, also write a web page of them to that file."""
    if page and Path(page).suffix.lower() not in ("", ".html", ".htm"):
        raise ValueError(f"--report {page}: the report is a web page; end the name in .html")
    check_outputs([page], inputs.files)
    names_columns = inputs.values or inputs.vertex or (inputs.coords and not inputs.cloud)
    if len(inputs.values) > 1 or (names_columns and not inputs.samples):
        raise ValueError("--coords, --vertex and a single --values column go with SAMPLES")
    if inputs.samples:
        samples = read_samples(inputs)
        points = samples.space.points(samples.sites)
        values = samples.values[:, :1] if samples.values.size else None
        report = diagnostics.verify(samples.space.manifold, rng=seed, points=points, values=values)
        columns = samples.names[: len(samples.coords) + 1]
        source = f"the columns {', '.join(columns)} of {inputs.samples}"
    else:
        report = diagnostics.verify(_example_manifold(inputs), rng=seed)
        source = "random samples of a smooth function"
    if page:
        from ..plot import write_report

        write_report(page, report, source)
    return report


def _example_manifold(inputs: Inputs) -> manifolds.Manifold:
    """The space that `--on` names when there are no samples: by default of two dimensions."""
    if inputs.mesh or inputs.cloud:
        return read_shape(inputs).manifold
    if inputs.on == "mesh":
        import trimesh

        return manifolds.Mesh(trimesh.creation.torus(1, 0.4, 96, 48), inputs.metric)
    if inputs.on == "cloud":
        sphere = manifolds.Sphere(inputs.dim or 2)
        return manifolds.PointCloud(sphere.sample(_EXAMPLE_CLOUD_POINTS, 0), sphere.dim)
    periods = (inputs.period or "").split(",")
    dim = 1 if inputs.on == "circle" else max(2, len(periods))
    return named_space(inputs, ["x", "y", "z"], np.zeros((1, dim))).manifold
