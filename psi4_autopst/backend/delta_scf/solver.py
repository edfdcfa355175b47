"""The solver that the alignment asks for states with a core hole."""

from psi4 import core

from ...model.ground_state import GroundState


class DeltaSCF:
    def __init__(self, wfn: core.Wavefunction, ground: GroundState) -> None:
        self.wfn, self.ground = wfn, ground
