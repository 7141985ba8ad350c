"""VASP's charge densities beside ASE, on files drawn at random."""

import gzip
from pathlib import Path

import ase
import numpy as np
from ase.calculators.vasp import VaspChargeDensity

from generated import agrees, generated, on_grid
from test_vasp import AUGMENTATION, CELL, periodic


@generated(15)
def test_charges_from_ase(draw):
    kind = draw.one_of("chgcar", "chg")
    shape = draw.shape(3)
    has_spin = draw.chance()
    density = VaspChargeDensity(None)
    symbols = draw.one_of("H", "Si2", "Fe2O3", "C2H3O4")
    for _ in range(draw.integer(1, 3) if kind == "chg" and not has_spin else 1):
        cell = draw.direction() @ CELL * draw.spacing(1)[0]
        atoms = ase.Atoms(symbols, cell=cell, pbc=True)
        atoms.set_scaled_positions(draw.rng.random((len(atoms), 3)))
        if draw.chance(0.3):
            atoms.set_constraint(ase.constraints.FixAtoms([0]))
        density.atoms.append(atoms)
        density.chg.append(draw.samples(shape, "f8"))
        density.chgdiff.extend([draw.samples(shape, "f8")] * has_spin)
    density.aug = density.augdiff = AUGMENTATION if draw.chance() else ""
    name = draw.one_of("CHGCAR", "PARCHG.0012.ALLK", "AECCAR2", "si.chg", "CHGCAR_sum.vasp")
    density.write(name, kind)

    # ASE cannot read the blank lines that it writes between the blocks of a CHG.
    blocks = [*density.chg, *density.chgdiff]
    frame = draw.integer(0, len(blocks) - 1)
    atoms = density.atoms[0 if has_spin else frame]
    if kind == "chgcar":
        density = VaspChargeDensity(name)
        expected = [*density.chg, *density.chgdiff][frame]
    else:
        written = [float(f"{one:.5G}") for one in (blocks[frame] * atoms.get_volume()).flat]
        expected = np.reshape(written, shape) / atoms.get_volume()
    title = draw.text().partition("\n")[0].strip()
    text = (title + "\n" + Path(name).read_text().partition("\n")[2]).encode()
    Path(name).write_bytes(draw.one_of(text, gzip.compress(text), text.replace(b"\n", b"\r\n")))

    matrix = np.c_[atoms.cell.array.T / shape, np.zeros(3)]
    positions = on_grid(np.add(shape, 1), matrix)
    agrees(name, periodic(expected), positions, frames=len(blocks), frame=frame)
