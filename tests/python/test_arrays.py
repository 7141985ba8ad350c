"""`extract` takes any array as it lies, and names what is wrong with one."""

import ctypes
import subprocess
import sys
import tracemalloc

import ml_dtypes
import numpy as np
import pytest
import xarray

import quickmarch


def test_a_spike(spike):
    mesh = quickmarch.extract(spike, 0.5, spacing=(1, 2, 3), origin=(10, 0, 0))
    arrays = mesh.vertices, mesh.faces, mesh.normals
    assert [(one.shape, one.dtype) for one in arrays] == [
        ((6, 3), "f4"),
        ((8, 3), "u4"),
        ((6, 3), "f4"),
    ]
    assert not any(one.flags.owndata for one in arrays)
    assert (mesh.volume, mesh.bounds.mean(axis=0).tolist()) == (1, [11, 4, 9])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "kind", ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
)
def test_every_type(same, noise, kind, order):
    samples = (noise > 0.5).astype(order + kind)
    same(quickmarch.extract(samples, 0.5), quickmarch.extract((noise > 0.5).astype("f4"), 0.5))


def unaligned(samples):
    return np.frombuffer(b"\0" + samples.tobytes(), samples.dtype, offset=1).reshape(samples.shape)


def field_of_records(samples):
    records = np.zeros(samples.shape, "u1,f4")
    records["f1"] = samples
    return records["f1"]


def mapped(samples):
    np.save("a.npy", samples)
    return np.load("a.npy", mmap_mode="r")


class ByInterface:
    def __init__(self, samples):
        self.samples = samples
        self.__array_interface__ = samples.__array_interface__


class ByDlpack:
    def __init__(self, samples):
        self.samples = samples

    def __dlpack__(self, **options):
        return self.samples.__dlpack__(**options)

    def __dlpack_device__(self):
        return self.samples.__dlpack_device__()


VIEWS = {
    "fortran": np.asfortranarray,
    "reversed": lambda samples: samples[::-1, :, ::-1].copy()[::-1, :, ::-1],
    "strided": lambda samples: samples.repeat(3, 1)[:, ::3],
    "unaligned and read-only": unaligned,
    "records": field_of_records,
    "mapped": mapped,
    "interface": ByInterface,
    "dlpack": ByDlpack,
    "buffer": memoryview,
}


@pytest.mark.parametrize("view", VIEWS)
def test_every_view_gives_the_usual_mesh_and_is_neither_copied_nor_touched(same, noise, view):
    samples = np.pad(noise, 40)
    source = VIEWS[view](samples.copy())
    expected = quickmarch.extract(samples, 0.5)
    tracemalloc.start()
    mesh = quickmarch.extract(source, 0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.size / 10
    same(mesh, expected)
    same(quickmarch.extract(source, 0.5), expected)


def test_a_tensor_with_a_gradient_and_a_pending_sign(same, noise):
    class Negated(ByDlpack):
        def resolve_neg(self):
            return ByDlpack(-self.samples)

    class Tracked(Negated):
        def __dlpack__(self, **options):
            raise BufferError("it requires a gradient")

        def detach(self):
            return Negated(self.samples)

    same(quickmarch.extract(Tracked(-noise), 0.5), quickmarch.extract(noise, 0.5))


def test_a_level_may_be_any_array_without_axes(same, noise):
    mean = xarray.DataArray(noise).mean()
    same(quickmarch.extract(noise, mean), quickmarch.extract(noise, float(mean)))


def test_a_broadcast_array(same, noise):
    samples = np.broadcast_to(noise[:, :1], noise.shape)
    same(
        quickmarch.extract(samples, 0.5, close=True),
        quickmarch.extract(samples.copy(), 0.5, close=True),
    )


def test_an_array_larger_than_the_memory_that_is_left():
    script = """
import resource, numpy as np, quickmarch
samples = np.zeros((1000, 1000, 1000), "u1")
samples[5, 5, 5] = 1
assert len(quickmarch.extract(samples.T[::-1], 0.5).faces) == 8
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) < 300_000


@pytest.mark.parametrize("shape", [(4, 5, 6), (1, 5, 6), (0, 5, 6)])
def test_no_surface_gives_empty_arrays(shape):
    mesh = quickmarch.extract(np.zeros(shape), 1)
    assert mesh.vertices.shape == mesh.faces.shape == mesh.normals.shape == (0, 3)
    assert (mesh.bounds, mesh.watertight, len(mesh.smooth().faces)) == (None, False, 0)


def test_a_level_is_never_rounded(spike):
    samples = spike.astype("i8") + 2**53
    for level in (2**53 + 1, np.int64(2**53 + 1), np.array(2**53 + 1)):
        assert len(quickmarch.extract(samples, level).faces) == 8


def test_options(same, noise, spike):
    assert quickmarch.extract(spike, 0.5, normals=False).normals is None
    assert quickmarch.extract(spike, 0.5, inside="below").volume == pytest.approx(-1 / 6)
    same(quickmarch.extract(spike), quickmarch.extract(spike.tolist(), 0.5, backend="reference"))
    turned = [[0, 1, 0, 5], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    assert quickmarch.extract(spike, 0.5, transform=turned).bounds.mean(axis=0).tolist() == [
        7,
        1,
        3,
    ]
    for method in ("cubes", "mc33", "mt5", "mt6", "ccl", "simplex", "rmt"):
        assert quickmarch.extract(noise, 0.5, close=True, method=method).watertight
    shown = np.indices(noise.shape)[0] < 5
    half = quickmarch.extract(noise[:5], 0.5, normals="face")
    same(quickmarch.extract(noise, 0.5, normals="face", mask=shown), half)
    same(quickmarch.extract(np.ma.array(noise, mask=~shown), 0.5, normals="face"), half)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"array": np.zeros((3, 3))}, ValueError, "3 axes"),
        ({"array": np.zeros((3, 3, 3), complex)}, TypeError, "complex"),
        ({"array": np.zeros((3, 3, 3), object)}, TypeError, "object"),
        ({"array": np.zeros((3, 3, 3), "M8[s]")}, TypeError, "datetime"),
        ({"array": None}, TypeError, "NoneType"),
        ({"array": "head.nii"}, TypeError, "quickmarch.read"),
        ({"array": (ctypes.c_char * 8)()}, TypeError, "real numbers"),
        ({"array": np.ones((3, 3, 3)), "iso": None}, ValueError, "no level to choose"),
        ({"iso": "1"}, TypeError, "iso"),
        ({"iso": [1, 2]}, TypeError, "iso"),
        ({"iso": np.nan}, ValueError, "finite"),
        ({"iso": 10**400}, ValueError, "finite"),
        ({"spacing": (1, 2)}, ValueError, "spacing"),
        ({"spacing": (1, 0, 1)}, ValueError, "spacing of zero"),
        ({"spacing": None}, TypeError, "spacing"),
        ({"spacing": 2, "transform": np.eye(4)}, ValueError, "either"),
        ({"transform": np.ones((4, 4))}, ValueError, "affine"),
        ({"mask": np.ones((2, 2, 2))}, ValueError, "mask has 2 x 2 x 2"),
        ({"method": "best"}, ValueError, "mc33"),
        ({"backend": 1}, TypeError, "backend"),
        ({"normals": "smooth"}, ValueError, "gradient"),
        ({"threads": -1}, ValueError, "threads"),
        ({"on_device": True}, ValueError, "GPU"),
    ],
)
def test_wrong_input_is_named(spike, arguments, error, words):
    with pytest.raises(error, match=words):
        quickmarch.extract(**{"array": spike, "iso": 0.5} | arguments)


def test_out_is_filled_in_place(same, noise):
    expected = quickmarch.extract(noise, 0.5)
    out = np.zeros((4000, 3), "f4"), np.zeros((4000, 3), "i4"), np.zeros((4000, 3), "f4")
    mesh = quickmarch.extract(noise, 0.5, out=out)
    same(mesh, expected)
    assert all(map(np.shares_memory, (mesh.vertices, mesh.faces, mesh.normals), out))
    fewer = quickmarch.extract(noise, 0.9, out=mesh)
    same(fewer, quickmarch.extract(noise, 0.9))
    assert quickmarch.extract(noise, 2, normals=False, out=out[:2]).faces.shape == (0, 3)
    with pytest.raises(quickmarch.TooSmallError, match=f"{len(expected.faces)} faces"):
        quickmarch.extract(noise, 0.5, out=fewer)


def test_an_out_that_cannot_be_filled_is_refused(noise):
    vertices, faces, normals = (np.zeros((4000, 3), kind) for kind in ("f4", "u4", "f4"))
    for out, error, words in [
        (vertices, TypeError, "a tuple"),
        ((vertices, faces), ValueError, "and normals"),
        ((vertices, faces, vertices), ValueError, "share no memory"),
        ((noise.reshape(-1, 3), faces, normals), ValueError, "share no memory"),
        ((vertices.astype(">f4"), faces, normals), TypeError, "float32"),
        ((vertices, faces.astype("i8"), normals), TypeError, "uint32"),
        ((vertices.T, faces, normals), ValueError, "3 columns"),
        ((vertices[::2], faces, normals), ValueError, "contiguous"),
        (
            (np.frombuffer(bytes(48000), "f4").reshape(-1, 3), faces, normals),
            ValueError,
            "writable",
        ),
    ]:
        with pytest.raises(error, match=words):
            quickmarch.extract(noise, 0.5, out=out)


def test_bfloat16_gives_the_mesh_of_its_values(same, noise):
    samples = (noise - 0.3).astype(ml_dtypes.bfloat16)
    values = samples.astype(np.float32)

    class ByDlpack:
        """Like a tensor of PyTorch."""

        def __dlpack__(self, **_):
            capsule = samples.view("u2").__dlpack__()
            unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
            tensor = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, b"dltensor")
            ctypes.c_uint8.from_address(tensor + 20).value = 4
            return capsule

    samples.T.tofile("samples.raw")
    read = quickmarch.read("samples.raw", dims=samples.shape, dtype="bfloat16")
    for source in (samples, ByDlpack(), read):
        same(quickmarch.extract(source, 0.1), quickmarch.extract(values, 0.1))
    same(quickmarch.extract(samples[::-1, 1:]), quickmarch.extract(values[::-1, 1:]))
    same(quickmarch.extract(noise, 0.5, mask=samples), quickmarch.extract(noise, 0.5, mask=values))
