"""A fast isosurface mesher: arrays, scans, formulas and particles in, watertight meshes out.

>>> mesh = quickmarch.extract(array, 300, spacing=(0.5, 0.5, 1), close=True)
>>> mesh.save("bone.glb")
"""

# Names are imported as they are used, so that the `quickmarch` command does not wait for NumPy.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from . import dask as dask
    from . import mcubes as mcubes
    from . import skimage as skimage
    from ._check import Distance, DistanceOneWay, Fault, Measures, check, distance
    from ._device import DeviceArray, DeviceMesh, release_gpu_memory
    from ._extract import contours, extract, extract_labels
    from ._fields import extract_formula, extract_function, extract_particles
    from ._files import read, read_mesh, read_particles
    from ._index import LevelIndex
    from ._labels import LabelEntry, read_label_table
    from ._measure import Measurement, measure
    from ._mesh import Mesh, save
    from ._out import TooSmallError
    from ._progress import progress
    from ._streaming import Written, stream
    from ._volume import Volume
    from ._walls import Walls, extract_walls

    __version__: str

__all__ = [
    "DeviceArray",
    "DeviceMesh",
    "Distance",
    "DistanceOneWay",
    "Fault",
    "LabelEntry",
    "LevelIndex",
    "Measurement",
    "Measures",
    "Mesh",
    "TooSmallError",
    "Volume",
    "Walls",
    "Written",
    "check",
    "contours",
    "distance",
    "extract",
    "extract_formula",
    "extract_function",
    "extract_labels",
    "extract_particles",
    "extract_walls",
    "measure",
    "progress",
    "read",
    "read_label_table",
    "read_mesh",
    "read_particles",
    "release_gpu_memory",
    "save",
    "stream",
]

if not TYPE_CHECKING:
    import _thread
    import os as _os

    _SUBMODULES = ("dask", "mcubes", "skimage")
    _HOMES = (
        "_progress",
        "_check",
        "_mesh",
        "_volume",
        "_out",
        "_device",
        "_index",
        "_extract",
        "_fields",
        "_files",
        "_streaming",
        "_labels",
        "_walls",
        "_measure",
    )

    # A child that is forked while another thread imports a module waits forever for that module.
    # So a fork waits for the imports below.
    _importing = _thread.RLock()
    if hasattr(_os, "register_at_fork"):
        _os.register_at_fork(
            before=_importing.acquire,
            after_in_parent=_importing.release,
            after_in_child=_importing.release,
        )

    def _import(module: str) -> object:
        with _importing:
            from importlib import import_module

            return import_module(f".{module}", __name__)

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _import(name)
        if name == "__version__":
            return _import("_native").VERSION
        if name in __all__:
            for home in _HOMES:
                if found := vars(_import(home)).get(name):
                    globals()[name] = found
                    return found
        raise AttributeError(f"module 'quickmarch' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__", *_SUBMODULES]
