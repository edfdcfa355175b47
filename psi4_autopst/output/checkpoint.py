"""A checkpoint file: who may write it, whose it is, and when to save."""

import fcntl
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, bad_setting
from ..ground_state import GroundState, Orbitals
from ..result import Result
from . import hdf5

INTERVAL_SECONDS = 10.0
LARGEST_SHARE = 0.02  # of the wall time that saving may take
_KEPT = "It was left untouched; choose another path, or delete the file."


class Checkpoint:
    """`result`, `notes` and the orbitals are those of the file as it was found; without a file they are empty."""

    def __init__(self, typed: str, path: Path) -> None:
        self.typed, self.path = typed, path
        self.result: Result | None = None
        self.notes: dict[str, Any] = {}
        self.failure: OSError | None = None
        self._due = time.monotonic() + INTERVAL_SECONDS
        if os.path.lexists(path):
            with self._reading() as file:
                if "restart" not in file:
                    raise InputError("it holds a saved result but nothing to go on from.")
                self.result = hdf5.read_result(file)
                self.notes = json.loads(hdf5.read_tree(file["restart/notes"]))
                self._orbitals = hdf5.read_tree(file["restart/orbitals"])
                self.job_state = hdf5.read_tree(file["restart/job"])

    @contextmanager
    def _reading(self) -> Iterator[Any]:
        try:
            with hdf5.reading(self.path) as file:
                yield file
        except InputError as problem:
            words = str(problem).replace(f"rt-xas: {self.path}:", "it")
            raise bad_setting("checkpoint", self.typed, f"{words} {_KEPT}") from None

    def check_same(self, identity: dict[str, Any]) -> None:
        """Refuse a file in which any of these entries differs."""
        stored = self.notes["identity"]
        differences = [
            f"{key} ({stored.get(key)} there, {value} here)" if len(f"{stored.get(key)}{value}") < 160 else key
            for key, value in json.loads(json.dumps(identity)).items()
            if not _same(stored.get(key), value)
        ]
        if differences:
            raise bad_setting(
                "checkpoint", self.typed, f"it is from a calculation with another {'; '.join(differences)}. {_KEPT}"
            )

    def with_stored_orbitals(self, ground: GroundState) -> GroundState:
        """The same ground state in the file's own orbitals: a new SCF may flip signs or rotate degenerate ones."""
        spins = [self._orbitals[str(spin)] for spin in range(len(ground.spins))]
        return replace(ground, spins=tuple(Orbitals(**{**o, "occupied": int(o["occupied"])}) for o in spins))

    def take_job_state(self) -> dict[str, Any]:
        """The stored state, which may be large and is not kept here."""
        state, self.job_state = self.job_state, {}
        return state

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, result: Result, ground: GroundState, notes: dict[str, Any], job_state: dict[str, Any]) -> None:
        """A failure, such as a full disk, leaves the last good file and is kept in `failure`."""
        started = time.monotonic()
        restart = {"notes": json.dumps(notes), "orbitals": dict(enumerate(map(vars, ground.spins))), "job": job_state}
        try:
            hdf5.write_result(self.path, result, restart)
            self.failure = None
        except OSError as problem:
            self.failure = problem
        now = time.monotonic()
        self._due = now + max(INTERVAL_SECONDS, (now - started) / LARGEST_SHARE)


def _same(stored: Any, value: Any) -> bool:
    """Equality, up to 1e-6 for numbers: a repeated SCF gives its energy to about that."""
    if isinstance(stored, list) and isinstance(value, list):
        return len(stored) == len(value) and all(map(_same, stored, value))
    if isinstance(stored, float) and isinstance(value, float):
        return bool(np.isclose(stored, value, rtol=0, atol=2e-6))
    return bool(stored == value)


def _lock(path: Path) -> int:
    """Open and lock `path`. The system lifts the lock when its process dies, so none is ever stale."""
    while True:
        descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise
        except OSError:  # a network file system without locks
            return descriptor
        with suppress(FileNotFoundError):  # its last holder may have removed it meanwhile
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


@contextmanager
def open_checkpoint(typed: str | None) -> Iterator[Checkpoint | None]:
    """Take the file for this process alone, and check that it is writable and, if it exists, ours and whole."""
    if typed is None:
        yield None
        return
    path = Path(os.path.realpath(os.path.expanduser(typed)))
    if os.path.isdir(path) or typed.endswith(os.sep):
        raise bad_setting("checkpoint", typed, "that is a folder; give the path of a file, such as 'run.h5'.")
    lock = path.with_name(f".{path.name}.lock")
    try:
        descriptor = _lock(lock)
    except BlockingIOError:
        fix = "another process is writing it; wait for that to end, or choose another path."
        raise bad_setting("checkpoint", typed, fix) from None
    except OSError as problem:
        fix = f"it cannot be written ({problem.strerror}); choose a file in an existing folder that you can write to."
        raise bad_setting("checkpoint", typed, fix) from None
    try:
        yield Checkpoint(typed, path)
    finally:
        with suppress(OSError):
            lock.unlink()
        os.close(descriptor)
