"""The integrals of the operators that follow the dipole."""

import numpy as np
from psi4 import core

from ...base.units import Array
from ...model.operators import MultipoleIntegrals


def second_moments(basis: core.BasisSet) -> Array:
    """⟨r_a r_b⟩ about the origin as (a, b, p, q). Psi4 includes the electron's charge."""
    upper = -np.array([np.array(matrix) for matrix in core.MintsHelper(basis).ao_quadrupole()])
    return upper[[[0, 1, 2], [1, 3, 4], [2, 4, 5]],]


def multipole_integrals(basis: core.BasisSet) -> MultipoleIntegrals:
    mints = core.MintsHelper(basis)
    gradient, rotation = (
        np.array([np.array(m) for m in own]) for own in (mints.ao_nabla(), mints.ao_angular_momentum())
    )
    return MultipoleIntegrals(second_moments(basis), gradient, -rotation)
