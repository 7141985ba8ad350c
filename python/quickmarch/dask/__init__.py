"""Meshing a Dask, Zarr or xarray volume chunk by chunk, on the user's own client or scheduler."""

try:
    import dask.array  # noqa: F401
except ImportError as error:
    raise ImportError("quickmarch.dask needs Dask: pip install 'quickmarch[dask]'") from error

from ._extract import extract, extract_labels
from ._precomputed import write_precomputed
from ._stored import LabelPieces, Pieces, join

__all__ = ["LabelPieces", "Pieces", "extract", "extract_labels", "join", "write_precomputed"]
