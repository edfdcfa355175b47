"""The error that a scheme's step puts in one mode's frequency, from trial steps on that mode."""

import numpy as np

from ...base.units import Array
from ...schemes.stepper import Correct, Scheme
from .kicked import WeakKick

_AMPLITUDE = 1e-5


def phase_factor(
    system: WeakKick, scheme: Scheme, corrector: Correct, u: Array, v: Array, time: float, steps: int = 1
) -> complex:
    """What `steps` steps over `time` make of exp(-iΩt) for the mode (u, v), seen on both its quadratures."""
    ends = []
    for start in (u + 0j, 1j * v):
        state = system.displaced(_AMPLITUDE * start)
        for _ in range(steps):
            state = scheme.step(system.fock, state, system.fock(state), time / steps, corrector)
        end = system.amplitudes(state) / _AMPLITUDE
        ends.append(end.real @ v + 1j * end.imag @ u)
    return complex(ends[0] - 1j * ends[1]) / 2


def step_error(system: WeakKick, scheme: Scheme, corrector: Correct, u: Array, time_step: float) -> float:
    """The error in Eh, by Richardson's comparison with two half steps, for which u need only resemble a mode."""
    whole, halved = (phase_factor(system, scheme, corrector, u, u, time_step, steps) for steps in (1, 2))
    return float(abs(np.angle(whole / halved))) / time_step / (1 - 0.5**scheme.order)
