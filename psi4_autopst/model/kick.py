"""The impulse that starts a propagation."""

from dataclasses import dataclass

from ..inputs.settings import Settings


@dataclass(frozen=True)
class Kick:
    """The field E(t) = `strength` δ(t), in atomic units; without a strength, the limit of a weak one.

    A `linear` kick touches only the wanted edges and needs only the linear change of the Fock matrix. Any other
    acts with the whole dipole operator, on the whole nonlinear equation.
    """

    strength: float | None = None
    linear: bool = True

    @classmethod
    def of(cls, settings: Settings) -> "Kick":
        return cls(settings.kick, not settings.strong_kick)
