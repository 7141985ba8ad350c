from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, TypeAlias, final

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Path: TypeAlias = str | PathLike[str]
_Rows: TypeAlias = Sequence[Sequence[float]]
# The results are buffers that own their memory, which `bytes` stands for here.
Blocks: TypeAlias = tuple[bytes, bytes, bytes | None]
MeshArrays: TypeAlias = tuple[_Array, _Array, _Array | None]
# inside, closed, normals, method, backend, threads, the upper level of a band
JobOptions: TypeAlias = tuple[str, bool, str, str, str, int, float | None]
# places along x and y, slice origins
_Uneven: TypeAlias = tuple[Sequence[Sequence[float] | None], _Rows | None]
# index-to-world rows, slope and intercept, what is uneven, index of the first sample
Placement: TypeAlias = tuple[_Rows, Sequence[float], _Uneven | None, Sequence[int]]
Filters: TypeAlias = tuple[float | None, float | None, float | None, str, bool]
PlacedArray: TypeAlias = tuple[_Array, Placement | None]
# and the sides of the whole array, if its grid is uneven
PlacedPart: TypeAlias = tuple[_Array, Placement | None, Sequence[int] | None]
# low corner, high corner, resolution
Bounds: TypeAlias = tuple[Sequence[float], Sequence[float], int]
# address, kind, item size, shape, strides, stream
DeviceLayout: TypeAlias = tuple[int, str, int, Sequence[int], Sequence[int], int]
# address, rows, stream
DeviceRows: TypeAlias = tuple[int, int, int]
DeviceOut: TypeAlias = tuple[DeviceRows, DeviceRows, DeviceRows | None]
# min_size, fill_cavities, largest, smooth, simplify, max_error, triangles, remesh, keep_border
Steps: TypeAlias = tuple[
    float | None, bool, bool, int, float | None, float | None, int | None, float | None, bool
]
# a file, or positions of float64 and faces
Precise: TypeAlias = _Path | tuple[_Array, _Array]
# a path and None, or the name and the bytes of a file object
_Source: TypeAlias = tuple[_Path, bytes | None]
# a path, and the options for reading it
_File: TypeAlias = tuple[_Path, dict[str, Any]]
_Color: TypeAlias = tuple[int, int, int]
# each label with its name and colour
Entries: TypeAlias = list[tuple[int, str | None, _Color | None]]
Named: TypeAlias = tuple[str, _Color | None, MeshArrays]
# the first and the last label of each range
_Ranges: TypeAlias = Sequence[tuple[int, int]]

VERSION: str

@final
class DeviceMesh:
    @property
    def ordinal(self) -> int: ...
    def arrays(self) -> list[tuple[int, int] | None]: ...
    def download(self) -> Blocks: ...

@final
class LevelIndex:
    def __new__(cls, samples: _Array, threads: int) -> LevelIndex: ...

@final
class Walls:
    def arrays(self) -> tuple[Blocks, bytes]: ...
    def contacts(self) -> list[tuple[tuple[int, int], float]]: ...
    def write_contacts(self, table: _Path, names: Sequence[str], units: str | None) -> None: ...
    @staticmethod
    def fit(name: _Path) -> bool: ...
    def write(self, path: _Path) -> None: ...
    def encode(self, name: _Path) -> bytes: ...

@final
class Spool:
    color: _Color | None
    def __new__(cls, path: _Path, has_normals: bool) -> Spool: ...
    def append(self, arrays: MeshArrays) -> None: ...
    def sibling(self) -> Spool: ...
    def size(self) -> list[int]: ...

def better_side(samples: PlacedArray, iso: float, job: JobOptions) -> str | None: ...
def better_side_of_formula(
    text: str, grid: Bounds, time: float, iso: float, job: JobOptions
) -> str | None: ...
def check(mesh: Precise, weld: float | None) -> dict[str, Any]: ...
def check_streamable(job: JobOptions) -> None: ...
def command(launcher: Sequence[str], arguments: Sequence[str]) -> int: ...
def contours(
    samples: PlacedArray, iso: float, job: JobOptions, mask: _Array | None
) -> tuple[bytes, bytes]: ...
def distance(
    mesh: Precise, other: Precise
) -> tuple[float, float, list[tuple[float, float, list[float]]]]: ...
def dlpack_capsule(
    owner: object, address: int, ordinal: int, rows: int, kind: str, is_versioned: bool
) -> object: ...
def encode(name: _Path, named: Sequence[Named], units: str | None, one_object: bool) -> bytes: ...
def extract(
    samples: PlacedArray | PlacedPart,
    iso: float,
    job: JobOptions,
    mask: _Array | None,
    index: LevelIndex | None = None,
) -> Blocks: ...
def extract_formula(
    formula: tuple[str, float, bool],
    grid: Bounds,
    shift: Sequence[float] | None,
    iso: float,
    job: JobOptions,
) -> Blocks: ...
def extract_into(
    samples: PlacedArray,
    iso: float,
    job: JobOptions,
    mask: _Array | None,
    index: LevelIndex | None,
    out: MeshArrays,
) -> list[int]: ...
def extract_labels(
    samples: PlacedArray | PlacedPart, only: _Ranges | None, job: JobOptions, mask: _Array | None
) -> list[tuple[int, Blocks]]: ...
def extract_walls(
    layers: Sequence[PlacedArray], only: _Ranges | None, job: JobOptions, steps: Steps
) -> tuple[Walls, list[tuple[int, Blocks, str | None]]]: ...
def extract_on_device(
    array: DeviceLayout,
    rows: _Rows,
    iso: float,
    job: JobOptions,
    mask: DeviceLayout | _Array | None,
    out: DeviceOut | None,
) -> DeviceMesh: ...
def extract_particles(
    positions: _Array,
    radii: _Array | None,
    kernel: str,
    cell: float | None,
    iso: float | None,
    job: JobOptions,
) -> Blocks: ...
def filtered(
    samples: PlacedArray,
    padding: Sequence[float] | None,
    mask: PlacedArray | None,
    filters: Filters,
) -> dict[str, Any]: ...
def finish(arrays: MeshArrays, steps: Steps) -> tuple[Blocks, str | None]: ...
def grid(grid: Bounds) -> tuple[list[int], list[list[float]]]: ...
def levels(
    samples: PlacedArray,
    padding: Sequence[float] | None,
    specs: Sequence[str],
    is_signed: bool,
    summands: _Array | None,
) -> tuple[list[float], str | None]: ...
def measure(arrays: MeshArrays) -> dict[str, Any]: ...
def measurements(
    meshes: Sequence[tuple[str, int | None, str | None, MeshArrays]],
    layers: Sequence[PlacedArray],
    by_component: bool,
    csv: _Path | None,
) -> tuple[list[str], list[str]]: ...
def metres_in(unit: str) -> float | None: ...
def picture(arrays: MeshArrays, side: int) -> bytes: ...
def place_coordinates(
    dims: Sequence[int], coordinates: Sequence[Sequence[float]]
) -> dict[str, Any]: ...
def place_image(
    name: str, description: str, space: str, options: dict[str, Any]
) -> dict[str, Any]: ...
def choose_array(
    name: str, arrays: list[tuple[str, str]], usual: int | None, options: dict[str, Any]
) -> int: ...
def position_error(samples: PlacedArray) -> float: ...
def ranges(samples: _Array, vertices: _Array) -> bytes: ...
def read_label_table(path: _Path) -> Entries: ...
def read_mesh(source: _Source, mmap: bool) -> Blocks: ...
def read_particles(
    source: _Source, mmap: bool, frame: int | None
) -> tuple[bytes, bytes | None, list[str]]: ...
def read_volume(source: _Source, space: str, options: dict[str, Any]) -> dict[str, Any]: ...
def release_gpus() -> None: ...
def select_labels(text: str, names: dict[int, str]) -> list[tuple[int, int]] | None: ...
def sides_of_corner(vertices: _Array, faces: _Array) -> list[tuple[int, int]]: ...
def stream(
    file: tuple[_File, str, bool, _File | None, int | None, Filters],
    output: _Path,
    surfaces: tuple[
        Sequence[float | str], bool, Callable[[Entries, bool], tuple[bool, _Ranges | None]]
    ],
    job: JobOptions,
    steps: Steps,
) -> dict[str, Any]: ...
def summands(samples: _Array) -> bytes: ...
def write_spools(
    path: _Path, named: Sequence[tuple[str, Spool]], units: str | None, one_object: bool = False
) -> None: ...
def write(path: _Path, named: Sequence[Named], units: str | None, one_object: bool) -> None: ...
