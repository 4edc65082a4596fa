"""The options of `interpolate`, `fill` and `verify`, and the combinations that are refused.

A field has the name of its flag, and `--help` describes it.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from ..io.tables import TableFormat

Names = tuple[str, ...]

SHAPES = ("mesh", "cloud")
SHAPE_ENDINGS = ".ply", ".vtk", ".vtp", ".vtu", ".gii", ".gii.gz", ".mgh", ".mgz", ".annot"
_SPACES_OF_FLAG = {
    "period": ("circle", "torus"),
    "radius": ("sphere",),
    "mesh": ("mesh",),
    "cloud": ("cloud",),
    "dim": ("cloud",),
    "vertex": SHAPES,
}


def is_netcdf(path: str | None) -> bool:
    """Whether a file is named like NetCDF."""
    return path is not None and path.lower().endswith((".nc", ".nc4", ".cdf"))


def spell_as_flag(option: str, value: object = None) -> str:
    """An option as it is typed on the command line, for the readers' errors and notes."""
    flag = "--coords" if option == "columns" else "--" + option.replace("_", "-")
    if isinstance(value, tuple):
        value = ",".join(str(item).removesuffix(".0") for item in value) or "none"
    return flag if value is None else f"{flag} {value}"


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The files of samples and queries, the space that they lie in, and their columns."""

    samples: str
    """Empty if there is no file, which only `verify` allows."""
    at: str | None = None
    table: "TableFormat"

    on: Literal["euclidean", "circle", "torus", "sphere", "mesh", "cloud", "rotations"]
    period: str | None = None
    radius: float | None = None
    metric: Literal["geodesic", "chordal"] = "geodesic"
    mesh: str | None = None
    weld: bool = True
    cloud: str | None = None
    dim: int | None = None
    snap: bool = False

    coords: Names = ()
    target_coords: Names = ()
    vertex: str | None = None
    extra: Names = ()
    values: Names = ()
    """These include the columns of `angle`."""
    angle: Names = ()
    angle_period: float | None = None
    numbers: Names = ()
    keep: Names = ()
    allows_text: bool = False
    """Whether a column of values may hold the names of classes."""
    needs_values: bool = True
    """False if the places of the samples are enough."""

    def __post_init__(self) -> None:
        for flag, spaces in _SPACES_OF_FLAG.items():
            if getattr(self, flag) is not None and self.on not in spaces:
                raise ValueError(f"--{flag} goes with --on {' or '.join(spaces)}")
        if self.vertex and self.coords and self.on == "mesh" and not self.at:
            raise ValueError("samples are placed by --vertex or by --coords, not both")
        if not self.weld and self.on != "mesh":
            raise ValueError("--no-weld goes with --on mesh")
        if self.snap and not self.is_on_shape:
            raise ValueError("--snap goes with --on mesh or cloud")
        if self.on in ("rotations", "cloud") and self.metric != "geodesic":
            raise ValueError(f"--on {self.on} has only the geodesic metric")
        if self.keep and not self.at:
            raise ValueError("--keep copies columns of a table of queries; give one with --at")
        if [self.samples, self.at, self.cloud].count("-") > 1:
            raise ValueError(
                "only one table can come from standard input; name a file for the other"
            )

    @property
    def is_on_shape(self) -> bool:
        """Whether the space is a mesh or a cloud."""
        return self.on in SHAPES

    @property
    def place_columns(self) -> Names:
        """`coords`, or its default on the sphere. The default of a shape comes from its file."""
        return self.coords or (("lon", "lat") if self.on == "sphere" else ())

    @property
    def files(self) -> list[str | None]:
        """Every file that is read."""
        return [self.samples, self.at, self.mesh, self.cloud]

    def period_of(self, column: str) -> float | None:
        """The full turn of a column of values, if it is one of `angle`; NaN if it is not given."""
        is_angle = column.casefold() in map(str.casefold, self.angle)
        turn = float("nan") if self.angle_period is None else self.angle_period
        return turn if is_angle else None


@dataclass(frozen=True, kw_only=True)
class Method:
    """The method of interpolation and its options."""

    name: Literal["voronoi", "kriging", "nearest"]
    order: int | Literal["auto"] = 0
    smoothing: float | Literal["auto"] = 0
    noise: float | Literal["auto"] | None = None
    """None learns the noise as "auto" does, but keeps the values that vertices came with."""
    bounds: tuple[float, float] | None = None
    max_distance: float | None = None
    interval: float | None = None
    vectors: Names = ()
    duplicates: Literal["mean", "raise"] = "mean"
    workers: int = -1


@dataclass(frozen=True, kw_only=True)
class InterpolateJob:
    """What `interpolate` reads, computes, writes and draws."""

    inputs: Inputs
    method: Method
    output: str
    grid: str | None = None
    keep_missing: bool = False
    plot: str | None = None
    cells: bool = False
    up: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        inputs = self.inputs
        if self.needs_regrid:
            self._check_for_regrid()
        else:
            self._check_for_columns()
        if self.up and not inputs.is_on_shape:
            raise ValueError("--up goes with --on mesh or cloud")
        if inputs.is_on_shape and (self.grid or self.cells):
            raise ValueError(f"--on {inputs.on} has no --grid or --cells")
        if not inputs.is_on_shape and (inputs.at is None) == (self.grid is None):
            raise ValueError("give one of --at QUERIES and --grid NxM")
        if (self.cells or self.up) and not self.plot:
            raise ValueError(f"{'--cells' if self.cells else '--up'} goes with --plot")

    @property
    def needs_regrid(self) -> bool:
        """Whether the job has a NetCDF file, or an option that only `xarray.regrid` offers."""
        has_netcdf = any(map(is_netcdf, (self.inputs.samples, self.inputs.at, self.output)))
        has_option = self.method.vectors or self.keep_missing or self.inputs.target_coords
        return has_netcdf or bool(has_option)

    def _check_for_regrid(self) -> None:
        inputs = self.inputs
        if inputs.on != "sphere" or len(inputs.place_columns) != 2:
            raise ValueError(
                "NetCDF, --vectors and --keep-missing go with --on sphere, and longitude and "
                "latitude"
            )
        if self.cells:
            raise ValueError("--cells works from one table to another, without --vectors")
        reads_dates = is_netcdf(inputs.samples) and inputs.at and not is_netcdf(inputs.at)
        if inputs.extra and (len(inputs.extra) > 1 or not reads_dates):
            raise ValueError(
                "here --extra takes one column: the dates in a table --at, for samples from NetCDF"
            )
        if inputs.keep and is_netcdf(inputs.at):
            raise ValueError("--keep needs a table in --at; a NetCDF file's names are kept unasked")
        if len(inputs.target_coords) not in (0, 2):
            raise ValueError("--target-coords takes two names: lon,lat")

    def _check_for_columns(self) -> None:
        inputs = self.inputs
        if inputs.extra and self.method.name != "kriging":
            raise ValueError(
                "--extra needs --method kriging, which learns how much each extra coordinate counts"
            )
        if inputs.extra and (not inputs.at or self.plot):
            raise ValueError("--extra needs --at, a table with the same columns, and has no --plot")
        if self.method.interval and inputs.angle:
            raise ValueError("--interval does not work for --angle columns; run those separately")
