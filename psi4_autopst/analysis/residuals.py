"""What a mode's residual says of its error.

A mode (u, v) = (X + Y, X - Y) with uᵀv = 1 and energy Ω leaves r⁺ = (ω + K⁺)u - Ωv and r⁻ = (ω + K⁻)v - Ωu.
On a pair far from Ω the residual is an admixture that follows the mode adiabatically, its dressing, and is
put right by perturbation theory. On the pairs near Ω it may stand for another line, and counts in full.
"""

from dataclasses import dataclass

import numpy as np

from ..base.units import Array
from ..model.ground_state import FAR


@dataclass(frozen=True)
class PerturbativeCorrection:
    """First-order changes `du` and `dv` (modes, pairs), and for each mode:

    `shift`, the second-order change of the energy; `doubt`, an estimate from above of the next order;
    `near`, the squared norm of the residual on the near pairs. `du_doubt` is the next order of each element of `du`.
    """

    du: Array
    dv: Array
    shift: Array
    doubt: Array
    near: Array
    du_doubt: Array


def dress(gaps: Array, coupling_bound: Array, energies: Array, plus: Array, minus: Array) -> PerturbativeCorrection:
    """The dressing for residuals `plus` and `minus` on pairs with the given `gaps` and `coupling_bound`.

    du = (ωr⁺ + Ωr⁻) / (Ω² - ω²) and dv = (Ωr⁺ + ωr⁻) / (Ω² - ω²).
    """
    energies = energies[:, None]
    far = abs(gaps - energies) > FAR * coupling_bound
    inverse = far / np.where(far, energies**2 - gaps**2, 1.0)
    du, dv = (gaps * plus + energies * minus) * inverse, (energies * plus + gaps * minus) * inverse
    return PerturbativeCorrection(
        du,
        dv,
        shift=(plus * du + minus * dv).sum(axis=1) / 2,
        doubt=(du**2 + dv**2) @ coupling_bound,
        near=((plus**2 + minus**2) * ~far).sum(axis=1) / 2,
        du_doubt=abs(du * inverse) * coupling_bound * (energies + gaps),
    )
