"""The command's files and Python's results keep the bytes that the release gave them.

`scripts/record-digests` records the tables in tests/released/digests, by running this file against
an earlier commit. So it uses only the released options. Its inputs take only integer and exactly
rounded arithmetic, which is the same on every machine.
"""

import dataclasses
import hashlib
import json
import os
import shlex
import zipfile
from pathlib import Path

import dask.array
import numpy as np
import pytest

DIGESTS = Path(__file__).resolve().parents[1] / "released/digests"
METHODS = ["cubes", "mc33", "mt5", "mt6", "ccl", "simplex", "rmt"]
FORMATS = ["ply", "stl", "obj", "glb", "3mf", "vtp"]
GYROID = "sin(4x + t) cos(4y) + sin(4y) cos(4z) + sin(4z) cos(4x)"
SHEARED = [[0.7, 0.1, -0.2, 100.3], [-0.15, 1.1, 0.3, -7], [0.05, 0.4, 2.3, 0.01], [0, 0, 0, 1]]


def noise(shape):
    """Whole numbers from 0 to 255."""
    data = hashlib.shake_128(repr(shape).encode()).digest(int(np.prod(shape)))
    return np.frombuffer(data, np.uint8).reshape(shape).astype(np.int16)


def hills(shape=(20, 14, 12)):
    """Hills and valleys from 0 to about 1,000. At the level 330 there are specks and cavities."""
    x, y, z = np.indices(shape)
    slopes = 42 * abs(x % 12 - 6) + 63 * abs(y % 8 - 4) + 84 * abs(z % 6 - 3)
    return (slopes + noise(shape)).astype(np.int16)


def labels():
    return np.uint8([0, 3, 0, 120, 7])[hills() // 210]


def mask():
    return noise((20, 14, 12)) > 10


def points():
    return noise((30, 3)) / 512


def digest(*parts):
    return hashlib.sha256(b"".join(parts)).hexdigest()[:12]


def assert_is_recorded(table, found):
    """Replaces the table first, if `QUICKMARCH_RECORD` names the commit that is being run."""
    path = DIGESTS / f"{table}.txt"
    if commit := os.environ.get("QUICKMARCH_RECORD"):
        lines = [f"# Recorded from {commit} by scripts/record-digests."]
        lines += [f"{name} => {description}" for name, description in found.items()]
        path.write_text("\n".join(lines) + "\n")
    assert found == dict(line.split(" => ") for line in path.read_text().splitlines()[1:])


def describe_files(folder):
    """The name and digest of each file. A 3MF is unpacked first, since a deflater may change."""
    descriptions = []
    for path in sorted(Path(folder).iterdir()):
        parts = [path.read_bytes()]
        if path.suffix == ".3mf":
            with zipfile.ZipFile(path) as archive:
                parts = [name.encode() + archive.read(name) for name in archive.namelist()]
        descriptions.append(f"{path.name}:{digest(*parts)}")
        path.unlink()
    assert descriptions
    return " ".join(descriptions)


@pytest.fixture
def inputs(quickmarch):
    header = """NRRD0004
type: short
dimension: 3
sizes: 20 14 12
endian: little
encoding: raw
space: left-posterior-superior
space units: "um" "um" "um"
space directions: (0.7,0.1,0) (-0.1,1.1,0.2) (0,0.3,2.5)
space origin: (10,-7,0.5)

"""
    Path("scan.nrrd").write_bytes(header.encode() + hills().astype("<i2").tobytes("F"))
    Path("table.csv").write_text("3,Left part,#dcd814\n7,Core,#1020f0\n120,Rim,#804020\n")
    np.save("hills.npy", hills())
    np.save("large.npy", hills((64, 64, 48)))
    np.save("noise.npy", noise((16, 14, 12)))
    np.save("labels.npy", labels())
    np.save("mask.npy", mask())
    np.save("frame_1.npy", points())
    np.save("frame_2.npy", points()[::2])
    Path("out").mkdir()


LABELS = "labels.npy --labels all --label-table table.csv"
# Each is the arguments of `mesh`. Without `-o`, it writes a PLY file.
CALLS = {
    "sources": [
        *(f"scan.nrrd --iso 500 --close --method {method}" for method in METHODS),
        "scan.nrrd",
        "scan.nrrd --iso 500 --inside below --normals face",
        "scan.nrrd --iso 500 --normals none --space ras",
        "scan.nrrd --iso 500 --space index --backend reference",
        "scan.nrrd --iso 500 --crop 2:18,:,3: --step 2,1,1 --mask mask.npy",
        "scan.nrrd --iso 500 --spacing 1,-2,3 --origin 5,6,7 --threads 1",
        "scan.nrrd --iso 400,600",
        "scan.nrrd --iso 400,600.5 -o out/at_{}.ply",
        "large.npy --iso 300,900 --close --memory 1M",
        "large.npy --memory 1M --normals face",
        f"--formula '{GYROID}' --resolution 14 --time 0.7",
        "--formula 'x^2 + y^2 = z' --resolution 12 --bounds -1,-1,0,1,1,0.5 --close --method mc33",
        "--scene terrain --resolution 16",
        "--scene vortex --resolution 16 --time 0.4",
        "--scene metaballs --cell 0.12",
        "--particles frame_1.npy",
        "--particles frame_1.npy --kernel compact --radius 0.07 --cell 0.05 --method mt6",
        "--particles frame_{}.npy --kernel metaball --cell 0.05 -o out/{}.ply",
    ],
    "finishing": [
        "hills.npy --iso 330 --close --min-size 2",
        "hills.npy --iso 330 --close --fill-cavities",
        "hills.npy --iso 330 --close --largest",
        "hills.npy --iso 330 --smooth 5",
        "hills.npy --iso 330 --smooth 5 --normals none",
        "hills.npy --iso 330 --simplify 40%",
        "hills.npy --iso 330 --max-error 0.2",
        "hills.npy --iso 330,700 --close --min-size 1 --fill-cavities --smooth 3 --simplify 0.5",
        "hills.npy --iso 500 --color-by noise.npy",
        "hills.npy --iso 500 --color-by noise.npy --color-range 50,200 --smooth 2",
        "labels.npy --labels 120,3 --normals face -o out/{}.ply",
        "labels.npy --labels all --method mc33 --mask mask.npy -o out/{}.stl",
        f"{LABELS} --largest --smooth 3 --simplify 50% -o out/{{name}}.ply",
    ],
    "formats": [
        *(f"scan.nrrd --iso 500 -o out/one.{kind}" for kind in FORMATS),
        *(f"scan.nrrd --iso 400,600 -o out/levels.{kind}" for kind in FORMATS),
        *(f"{LABELS} -o out/labels.{kind}" for kind in FORMATS),
        *(f"large.npy --iso 950 --memory 1M -o out/streamed.{kind}" for kind in FORMATS),
        "hills.npy --iso 500 --color-by noise.npy -o out/coloured.glb",
        "hills.npy --iso 500 --color-by noise.npy -o out/coloured.vtp",
        "scan.nrrd --iso 500 --units nm -o out/units.3mf",
    ],
}


def describe_summary(summary):
    """The released keys that do not depend on the machine. More keys may be added."""
    keys = ["vertices", "triangles", "iso", "streamed", "space", "units", "bounds", "color_range"]
    mesh_keys = ["iso", "label", "name", "color", "vertices", "triangles", "output"]
    values = [summary.get(key) for key in keys]
    values += [[mesh.get(key) for key in mesh_keys] for mesh in summary["meshes"]]
    return f"{summary['triangles']} json:{digest(json.dumps(values).encode())}"


@pytest.mark.parametrize("group", CALLS)
def test_the_command_writes_the_same_files(quickmarch, inputs, group):
    found = {}
    for call in CALLS[group]:
        output = [] if " -o " in call else ["-o", "out/mesh.ply"]
        summary = quickmarch.json("mesh", *shlex.split(call), *output)
        found[call] = f"{describe_summary(summary)} {describe_files('out')}"
    assert_is_recorded(f"command-{group}", found)


def test_the_command_draws_the_same_contours(quickmarch, inputs):
    found = {}
    for call in [
        "scan.nrrd --iso 400,600",
        "hills.npy --iso 500 --slice x=3 --close --inside below",
        f"--formula '{GYROID}' --resolution 30 --slice z=0.2",
    ]:
        lines = quickmarch.json("contour", *shlex.split(call))["contours"]
        values = [[line["iso"], line["closed"], line["points"]] for line in lines]
        found[call] = f"{len(lines)} {digest(json.dumps(values).encode())}"
    assert_is_recorded("command-contours", found)


def describe_arrays(*arrays):
    assert len(arrays[0])
    return " ".join(
        "-" if array is None else f"{array.dtype}[{len(array)}]:{digest(array.tobytes())}"
        for array in arrays
    )


def python_meshes(package):
    extract = package.extract
    for method in METHODS:
        yield method, extract(hills(), 500, (0.5, 0.7, 2), close=True, method=method)
    yield "otsu", extract(hills(), origin=(1, 2, 3))
    yield "below", extract(hills() / 7, 70.5, inside="below", normals="face", threads=1)
    yield "sheared", extract(np.asfortranarray(hills()), 500, normals=False, transform=SHEARED)
    yield "masked", extract(hills(), 500, mask=mask(), backend="reference")
    yield "masked-array", extract(np.ma.array(hills(), mask=~mask()), 500)
    yield "file", extract(package.read("scan.nrrd", space="ras"), 500)
    yield "formula", package.extract_formula(GYROID, resolution=14, close=True, time=0.7)
    yield "function", package.extract_function(lambda x, y, z: x * y - z, resolution=12)
    yield "particles", package.extract_particles(points())
    for kernel in ["sph", "metaball", "compact"]:
        yield kernel, package.extract_particles(points(), 0.06, kernel=kernel, cell=0.06)
    for label, mesh in package.extract_labels(labels(), spacing=(1, 2, 3)).items():
        yield f"label-{label}", mesh
    yield "dask", package.dask.extract(dask.array.from_array(hills(), chunks=8), 500)

    specks = extract(hills(), 330, close=True)
    yield "drop-smaller", specks.drop_smaller(2)
    yield "fill-cavities", specks.fill_cavities()
    yield "largest", specks.largest()
    yield "smooth", specks.smooth(5)
    yield "simplify", specks.simplify(0.4)
    yield "max-error", specks.simplify(max_error=0.2)


@pytest.mark.filterwarnings("ignore:.*STL cannot keep them apart")
def test_python_gives_the_same_results(inputs):
    # The other tests of this folder need only the binary.
    import quickmarch as package

    found = {}
    for name, mesh in python_meshes(package):
        found[name] = describe_arrays(mesh.vertices, mesh.normals, mesh.faces)
    found["skimage"] = describe_arrays(*package.skimage.marching_cubes(hills(), 500))
    found["mcubes"] = describe_arrays(*package.mcubes.marching_cubes(hills(), 500))
    found["contours"] = describe_arrays(np.concatenate(package.contours(hills()[3], 500)))

    mesh = package.extract(hills(), 500, close=True)
    measures = dataclasses.asdict(mesh.check())
    keys = ["area", "volume", "components", "euler", "watertight"]
    found["measures"] = json.dumps([measures[key] for key in keys])
    for kind in FORMATS:
        mesh.save(f"out/one.{kind}")
        package.save(f"out/two.{kind}", {"first": mesh, 2: mesh.largest()}, units="cm")
        found[f"save-{kind}"] = describe_files("out")
    assert_is_recorded("python", found)
