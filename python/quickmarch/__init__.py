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
    from ._device import DeviceArray, DeviceMesh
    from ._extract import contours, extract, extract_labels
    from ._fields import extract_formula, extract_function, extract_particles
    from ._files import read, read_mesh, read_particles
    from ._mesh import Measures, Mesh, save
    from ._volume import Volume

    __version__: str

__all__ = [
    "DeviceArray",
    "DeviceMesh",
    "Measures",
    "Mesh",
    "Volume",
    "contours",
    "extract",
    "extract_formula",
    "extract_function",
    "extract_labels",
    "extract_particles",
    "read",
    "read_mesh",
    "read_particles",
    "save",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name in ("dask", "mcubes", "skimage"):
            return import_module(f".{name}", __name__)
        if name == "__version__":
            return import_module("._native", __name__).VERSION
        if name in __all__:
            for home in ("_mesh", "_volume", "_device", "_extract", "_fields", "_files"):
                if found := vars(import_module(f".{home}", __name__)).get(name):
                    globals()[name] = found
                    return found
        raise AttributeError(f"module 'quickmarch' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "dask", "mcubes", "skimage"]
