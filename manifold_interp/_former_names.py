"""The modules that stored pickles name, but that no longer exist.

A pickle records the private module of each class. When a class moves, add its old module here.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each former module, and the module that now exports its classes.
FORMER_MODULES = {
    "estimators.sparse_kriging": "estimators.kriging",
    "estimators.sparse_kriging._parameters": "estimators.kriging",
    "interpolation._interpolator": "interpolation",
    "manifolds._circle": "manifolds",
    "manifolds._euclidean": "manifolds",
    "manifolds._torus": "manifolds",
    "manifolds.cloud": "manifolds",
    "manifolds.cloud._point_cloud": "manifolds",
    "manifolds.mesh": "manifolds",
    "manifolds.mesh._mesh": "manifolds",
    "sinogram._fan": "sinogram",
    "sinogram._tv": "sinogram",
}
FORMER_CLASSES = {"SparseParameters": "KrigingParameters"}
_PREFIX = f"{__package__}."


class _FormerModules:
    """Imports a former module as a stand-in, which looks its names up in their present home.

    It is a finder and a loader. Their base classes would take longer to import than `--help` runs.
    """

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in FORMER_MODULES:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """None asks for an ordinary module."""

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(_PREFIX + FORMER_MODULES[module.__name__.removeprefix(_PREFIX)])

        def present_class(name: str) -> object:
            return getattr(home, FORMER_CLASSES.get(name, name))

        vars(module)["__getattr__"] = present_class


def install() -> None:
    """Let the former modules be imported. Python asks this finder last, so no file is hidden."""
    sys.meta_path.append(_FormerModules())
