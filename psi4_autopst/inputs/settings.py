"""The one definition of the settings, shared by keyword arguments, Psi4 options and QCSchema keywords."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal

from ..base.errors import bad_setting
from ..base.units import Vector
from . import parsing

PREFIX = "rt_xas_"
PROPAGATORS = ("auto", "split", "ocfet4", "cfet4", "mp2", "mp4", "etrs", "mp6", "cfet6", "ocfet6")

# A kick κ moves about κ² electrons per bond, and each shifts a core line by some 10 eV: under 1 meV up to here.
WEAK_KICK_LIMIT = 5e-3
MAX_STEPS = 50_000_000
# The preset's Gaussian width. It stands for a beamline and for the vibrations that fixed nuclei leave out.
PRESET_RESOLUTION_EV = 0.5
_FIRST_QUADRUPOLE_ELEMENT = "K"
_PUMP_SHAPE = ("pump_duration", "pump_intensity", "delays")

Reader = Callable[[Any], Any]


def _within(read: Callable[[Any], float], low: float, high: float, unit: str) -> Reader:
    def checked(value: Any) -> float:
        number = read(value)
        if not low <= number <= high:
            kind = "a positive value" if low > 0 else "a value"
            raise ValueError(f"give {kind} from {low:g} to {high:g} {unit}.")
        return number

    return checked


def _one_of(*names: str) -> Reader:
    def checked(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in names:
            raise ValueError(f"unknown choice; {parsing.suggestion(word, names)}")
        return word

    return checked


def _path(value: Any) -> str:
    path = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(path, str) or not path.strip() or "\0" in path:
        raise ValueError("give the path of a file, such as 'run.h5'.")
    return path


def _width(value: Any) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "natural":
        return "natural"
    try:
        return _within(parsing.energy_ev, 1e-3, 100, "eV")(value)
    except ValueError as problem:
        raise ValueError(f"{problem} Or give 'natural', for each edge's lifetime width.") from None


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("give a name, such as 'water'.")
    return value.strip().lower()


def _setting(default: Any, read: Reader) -> Any:
    return field(default=default, metadata={"read": read})


@dataclass(frozen=True)
class Settings:
    """Checked settings. `None` leaves the choice to the planner; times and the kick are in atomic units.

    `spin_orbit` and `quadrupole` are `None` where the preset has left them to each edge.
    """

    edge: tuple[str, ...] | None = _setting(None, parsing.edges)
    window_ev: tuple[float, float] | None = _setting(None, parsing.window_ev)
    propagator: str = _setting("auto", _one_of(*PROPAGATORS))
    time_step: float | None = _setting(None, _within(parsing.time, 1e-6, 10, "atomic units"))
    total_time: float | None = _setting(None, _within(parsing.time, 1e-6, 1e6, "atomic units"))
    tolerance_ev: float | None = _setting(None, _within(parsing.energy_ev, 1e-6, 10, "eV"))
    directions: tuple[Vector, ...] | None = _setting(None, parsing.directions)
    kick: float | None = _setting(None, _within(parsing.number, 1e-12, 10, "atomic units"))
    broadening_ev: float | Literal["natural"] = _setting(0.4, _width)
    shift_ev: float = _setting(0.0, _within(parsing.energy_ev, -1e4, 1e4, "eV"))
    checkpoint: str | None = _setting(None, _path)
    basis_sets: dict[str, str] | None = _setting(None, parsing.basis_sets)  # noqa: RUF009
    fock_builder: str = _setting("tuned", _one_of("tuned", "plain"))
    preset: str = _setting("tddft", _one_of("tddft", "experiment"))
    align: bool = _setting(False, parsing.switch)
    continuum: bool = _setting(False, parsing.switch)
    spin_orbit: bool | None = _setting(False, parsing.switch)
    quadrupole: bool | None = _setting(False, parsing.switch)
    resolution_ev: float = _setting(0.0, _within(parsing.energy_ev, 0, 100, "eV"))
    solvent: str | None = _setting(None, _name)
    pump_ev: float | None = _setting(None, _within(parsing.photon_ev, 0.01, 100, "eV"))
    pump_duration: float | None = _setting(None, _within(parsing.time, 1, 1e5, "atomic units"))
    pump_intensity: float | None = _setting(None, _within(parsing.intensity, 0, 1e17, "W/cm2"))
    pump_polarization: Vector = _setting((0.0, 0.0, 1.0), parsing.direction)  # noqa: RUF009
    pump_phase: float = _setting(0.0, parsing.angle)
    delays: tuple[float, ...] | None = _setting(None, parsing.times)

    @classmethod
    def parse(cls, *layers: Mapping[str, Any]) -> "Settings":
        """Check raw values, named in any case and with or without the prefix. Later layers win."""
        raw = {canonical_name(key, value): value for layer in layers for key, value in layer.items()}
        values = {}
        for name, value in raw.items():
            if value is None or (name != "checkpoint" and isinstance(value, str) and value.strip().lower() == "auto"):
                continue
            try:
                values[name] = _READERS[name](value)
            except ValueError as problem:
                raise bad_setting(name, value, str(problem)) from None
        settings = cls(**values)
        if settings.preset == "experiment":
            settings = replace(settings, **{**settings._for_experiment(values), **values})
        if settings.edge and settings.spin_orbit is False:  # L2 and L3 are then one edge
            whole = (str(replace(name, level=None)) for name in settings.edge_names)
            settings = replace(settings, edge=tuple(dict.fromkeys(whole)))
        settings._check_together()
        settings._check_terms()
        settings._check_pump()
        return settings

    def _for_experiment(self, named: Mapping[str, Any]) -> dict[str, Any]:
        """What the preset turns on, as far as it goes with the settings given by name."""
        has_core = self.edge != (parsing.VALENCE,)
        align = named.get("align", has_core and not self.strong_kick)
        by_edge = False if self._obstacle() else None
        return {
            "align": align,
            "continuum": align,
            "broadening_ev": "natural" if has_core else self.broadening_ev,
            "resolution_ev": PRESET_RESOLUTION_EV,
            "spin_orbit": by_edge,
            "quadrupole": by_edge,
        }

    @property
    def edge_names(self) -> list[parsing.EdgeName]:
        return [parsing.edge_name(text) for text in self.edge or ()]

    def has_spin_orbit(self, name: parsing.EdgeName) -> bool:
        """The preset couples p, d and f edges."""
        return name.angular_momentum > 0 if self.spin_orbit is None else self.spin_orbit

    def has_quadrupole(self, name: parsing.EdgeName) -> bool:
        """The preset goes beyond the dipole for K-edges from potassium on."""
        if self.quadrupole is None:
            return (
                name.shell == "K"
                and name.element in parsing.ELEMENTS[parsing.ELEMENTS.index(_FIRST_QUADRUPOLE_ELEMENT) :]
            )
        return self.quadrupole

    @property
    def strong_kick(self) -> bool:
        return self.kick is not None and self.kick > WEAK_KICK_LIMIT

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values that `parse` reads back."""
        return json.loads(json.dumps(asdict(self)))

    def _check_together(self) -> None:
        if self.propagator == "split" and self.strong_kick:
            fix = f"'split' is for kicks up to {WEAK_KICK_LIMIT:g}; weaken the kick or use propagator='auto'."
            raise bad_setting("kick", self.kick, fix)
        if self.time_step and self.total_time:
            check_steps(self.time_step, self.total_time)
        if self.continuum and not self.align:
            raise bad_setting("continuum", True, "its step starts at the ionization energy; set align=True as well.")
        if self.align and self.strong_kick:
            raise bad_setting("align", True, "a strong kick's harmonics are no states to align; use shift_ev.")
        if self.align and self.edge == (parsing.VALENCE,):
            raise bad_setting("align", True, "it places core edges; name one, or leave align out.")

    def _obstacle(self) -> str | None:
        """The setting, if any, that rules out the hole blocks on which spin-orbit and quadrupole terms are built."""
        obstacles = {
            f"propagator={self.propagator!r}": self.propagator not in ("auto", "split"),
            "a strong kick": self.strong_kick,
            "pump_ev": self.pump_ev is not None,
            "fock_builder='plain'": self.fock_builder == "plain",
        }
        return next((words for words, applies in obstacles.items() if applies), None)

    def _check_terms(self) -> None:
        obstacle = self._obstacle() or ("edge='valence'" if parsing.VALENCE in (self.edge or ()) else None)
        for name in ("spin_orbit", "quadrupole"):
            if getattr(self, name) and obstacle:
                raise bad_setting(name, True, f"it does not work with {obstacle}; leave one of the two out.")

    def _check_pump(self) -> None:
        if self.pump_ev is None:
            for name in (*_PUMP_SHAPE, "pump_polarization", "pump_phase"):
                if (value := getattr(self, name)) != getattr(Settings, name):
                    raise bad_setting(name, value, "it belongs to a pump pulse; give pump_ev too, or leave it out.")
        elif missing := [name for name in _PUMP_SHAPE if getattr(self, name) is None]:
            raise bad_setting("pump_ev", self.pump_ev, f"a pump also needs {' and '.join(missing)}.")
        elif self.strong_kick:
            raise bad_setting("kick", self.kick, "the probe of a pumped molecule is weak; leave the kick out.")


_READERS: dict[str, Reader] = {entry.name: entry.metadata["read"] for entry in fields(Settings)}
NAMES = tuple(_READERS)


def bare_name(key: str) -> str:
    """`key` in lower case and without the prefix."""
    return str(key).lower().removeprefix(PREFIX)


def canonical_name(key: str, value: Any = None) -> str:
    """The setting that `key` names; `value` is only for the message when it names none."""
    name = bare_name(key)
    if name not in NAMES:
        raise bad_setting(str(key).lower(), value, f"unknown setting; {parsing.suggestion(name, NAMES)}")
    return name


def check_steps(time_step: float, total_time: float) -> None:
    """Refuse a run of less than one step, or of more than `MAX_STEPS`."""
    if total_time < time_step:
        fix = f"that is less than one time_step of {time_step:g}; lengthen total_time or shorten time_step."
        raise bad_setting("total_time", total_time, fix)
    if total_time / time_step > MAX_STEPS:
        fix = (
            f"with time_step={time_step:g} that is {total_time / time_step:.3g} steps, past the limit of "
            f"{MAX_STEPS:,}; shorten total_time or lengthen time_step."
        )
        raise bad_setting("total_time", total_time, fix)
