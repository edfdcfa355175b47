"""The one definition of the settings, shared by keyword arguments, Psi4 options and QCSchema keywords."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from . import parsing
from .errors import bad_setting
from .units import Vector

PREFIX = "rt_xas_"
PROPAGATORS = ("auto", "split", "ocfet4", "cfet4", "mp2", "mp4", "etrs", "mp6", "cfet6", "ocfet6")

# A kick κ moves about κ² electrons per bond, and each shifts a core line by some 10 eV: under 1 meV up to here.
WEAK_KICK_LIMIT = 5e-3
MAX_STEPS = 50_000_000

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


def _setting(default: Any, read: Reader) -> Any:
    return field(default=default, metadata={"read": read})


@dataclass(frozen=True)
class Settings:
    """Checked settings. `None` leaves the choice to the planner; times and the kick are in atomic units."""

    edge: tuple[str, ...] | None = _setting(None, parsing.edges)
    window_ev: tuple[float, float] | None = _setting(None, parsing.window_ev)
    propagator: str = _setting("auto", _one_of(*PROPAGATORS))
    time_step: float | None = _setting(None, _within(parsing.time, 1e-6, 10, "atomic units"))
    total_time: float | None = _setting(None, _within(parsing.time, 1e-6, 1e6, "atomic units"))
    tolerance_ev: float | None = _setting(None, _within(parsing.energy_ev, 1e-6, 10, "eV"))
    directions: tuple[Vector, ...] | None = _setting(None, parsing.directions)
    kick: float | None = _setting(None, _within(parsing.number, 1e-12, 10, "atomic units"))
    broadening_ev: float = _setting(0.4, _within(parsing.energy_ev, 1e-3, 100, "eV"))
    shift_ev: float = _setting(0.0, _within(parsing.energy_ev, -1e4, 1e4, "eV"))
    checkpoint: str | None = _setting(None, _path)
    basis_sets: dict[str, str] | None = _setting(None, parsing.basis_sets)  # noqa: RUF009
    fock_builder: str = _setting("tuned", _one_of("tuned", "plain"))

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
        settings._check_together()
        return settings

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
