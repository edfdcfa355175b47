"""One-electron matrices in a basis of the ΔSCF's own: scalar relativity, and what surrounds the molecule."""

from collections.abc import Sequence

import numpy as np
from psi4 import core
from scipy import linalg

from ...base.units import SPEED_OF_LIGHT, Array
from ...model.ground_state import GroundState
from .. import adapter, compat, shells
from .basis import AtomBasis


def overlap(left: core.BasisSet, right: core.BasisSet) -> Array:
    return np.array(core.MintsHelper(left).ao_overlap(left, right))


def _nonrelativistic(basis: core.BasisSet) -> Array:
    mints = core.MintsHelper(basis)
    return np.add(mints.ao_kinetic(), mints.ao_potential())


def _x2c(primitives: core.BasisSet) -> Array:
    """The spin-free X2C Hamiltonian in a decontracted basis.

    The electronic solutions of [[V, T], [T, W/4c² − T]] in the metric [[S, 0], [0, T/2c²]], with W = p·Vp, keep their
    energies ε, and their large components L are made orthonormal: h = S L̃ ε L̃ᵀ S with L̃ = L (LᵀSL)^(-1/2).
    """
    mints, c2 = core.MintsHelper(primitives), SPEED_OF_LIGHT**2
    s, t, v, w = map(np.array, (mints.ao_overlap(), mints.ao_kinetic(), mints.ao_potential(), mints.ao_pvp()))
    dirac, metric = np.block([[v, t], [t, w / (4 * c2) - t]]), linalg.block_diag(s, t / (2 * c2))
    scale = np.diag(metric) ** -0.5
    energies, vectors = linalg.eigh(dirac * scale * scale[:, None], metric * scale * scale[:, None])
    large = (scale[:, None] * vectors)[: len(s), len(s) :]
    dual = s @ orthonormalized(large, s)
    return dual * energies[len(s) :] @ dual.T


def orthonormalized(columns: Array, metric: Array) -> Array:
    """Löwdin's orthonormal orbitals, which are the nearest to `columns`."""
    values, vectors = np.linalg.eigh(columns.T @ metric @ columns)
    return columns @ (vectors / np.sqrt(values) @ vectors.T)


def _carried(matrix: Array, source: core.BasisSet, target: core.BasisSet) -> Array:
    expansion = linalg.solve(overlap(source, source), overlap(source, target), assume_a="sym")
    return expansion.T @ matrix @ expansion


def core_hamiltonian(basis: core.BasisSet, atoms: Sequence[AtomBasis]) -> Array:
    """T + V, and each atom's X2C correction from its own primitives, which are never nearly dependent."""
    molecule, matrix = basis.molecule(), _nonrelativistic(basis)
    for index, (atom, position) in enumerate(zip(atoms, np.array(molecule.geometry()), strict=True)):
        if atom.relativistic:
            alone = shells.build(position[None], [shells.decontracted(atom.orbital)])
            shells.with_charges(alone, [molecule.Z(index)])
            matrix += _carried(_x2c(alone) - _nonrelativistic(alone), alone, basis)
    return matrix


def surroundings(wfn: core.Wavefunction, ground: GroundState) -> Array:
    """All else in the SCF's one-electron matrix: point charges, a field, core potentials and a frozen solvent."""
    basis = wfn.basisset()
    primitives = compat.named_basis(wfn, "BASIS_RELATIVISTIC") if ground.relativistic else None
    bare = _nonrelativistic(basis) if primitives is None else _carried(_x2c(primitives), primitives, basis)
    return adapter.one_electron_matrix(wfn) - bare
