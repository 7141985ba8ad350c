"""Small HDF5, NetCDF, MGH and VASP files, for `seeds.py`."""

from pathlib import Path

import h5py
import netCDF4
import nibabel
import numpy as np

from writers import smooth

RUNS = smooth(shape=(2, 8, 8))


def hdf5(libver="earliest", notes=1, **options):
    def write(name):
        with h5py.File(name, "w", libver=libver) as file:
            dataset = file.create_dataset("scan/v", data=RUNS, **options)
            file["scan/z"] = [0.5, 2]
            dataset.dims[0].attach_scale(file["scan/z"])
            for n in range(notes):
                dataset.attrs[f"note {n}"] = "text"
                file[f"link {n}"] = h5py.SoftLink("/scan/v")

    return write


def netcdf(kind, **options):
    def write(name):
        with netCDF4.Dataset(name, "w", format=kind) as file:
            for axis, side in zip("zyx", [None, 8, 8], strict=True):
                file.createDimension(axis, side)
            file.createVariable("z", "f4", ["z"])[:] = [0.5, 2]
            variable = file.createVariable("v", "i2", list("zyx"), **options)
            variable[...] = RUNS
            variable.scale_factor = 0.5

    return write


def chgcar(name):
    block = "2 2 2\n" + " 0.1E+01 -.2E+01 0.3E+01 0.4E+01\n" * 2
    structure = "Si\n1.0\n4 0 0\n2 3 0\n1 1 5\nSi\n1\nDirect\n0 0 0\n\n"
    Path(name).write_text(structure + block + "augmentation occupancies 1 2\n0.1 0.2\n" + block)


HDF5_AND_OTHERS = {
    "plain.h5": hdf5(),
    "lzf.h5": hdf5(chunks=(1, 8, 4), compression="lzf", shuffle=True, fletcher32=True),
    "szip.h5": hdf5("latest", chunks=(1, 8, 4), compression="szip"),
    "dense.h5": hdf5("latest", 9, chunks=(1, 8, 4), maxshape=(None, None, 8), scaleoffset=0),
    "records.nc": netcdf("NETCDF3_CLASSIC"),
    "wide.nc": netcdf("NETCDF3_64BIT_DATA", fill_value=7),
    "four.nc": netcdf("NETCDF4", compression="zlib"),
    "a.mgh": lambda name: nibabel.save(nibabel.MGHImage(RUNS, np.eye(4)), name),
    "CHGCAR": chgcar,
}
