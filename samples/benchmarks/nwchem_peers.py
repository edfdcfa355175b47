"""NWChem's real-time and linear-response TDDFT as contenders. Run this file to measure the real-time step on water."""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from molecules import GEOMETRIES
from pyscf_response import HARTREE_EV
from timing import print_table

Record = dict[str, Any]


# The step that puts water's first out-of-plane O K line 0.05 eV off, as `calibrate` finds it, and that line in eV.
WATER_STEP, WATER_LINE_EV = 0.0232, 522.7782
_IMPULSE = 1e-4
# The Davidson solver's trial vectors for each root on water, with which a first iteration is projected.
_VECTORS_PER_ROOT = 66 / 17


class Printed(NamedTuple):
    """A line of output, with the wall and CPU seconds at which it came."""

    text: str
    clocks: np.ndarray


def _seconds(clocks: np.ndarray) -> dict[str, float]:
    return {"wall": float(clocks[0]), "cpu": float(clocks[1])}


def _having(output: list[Printed], words: str) -> list[Printed]:
    return [line for line in output if words in line.text]


def _input(name: str, basis: str, task: str, processes: int, symmetry: bool) -> str:
    """The coarsest grid is NWChem's fastest, and moves water's core lines by 0.01 eV."""
    import basis_set_exchange

    elements = sorted({line.split()[0] for line in GEOMETRIES[name].splitlines()})
    shells = basis_set_exchange.get_basis(basis, elements, fmt="nwchem", header=False, optimize_general=True)
    group = "symmetry c2v" if symmetry and len(GEOMETRIES[name].splitlines()) == 2 else ""  # TDDFT needs an Abelian one
    return f"""start job
memory total {8000 // processes} mb
geometry "system" units angstrom noautoz {"" if symmetry else "noautosym nocenter"}
{GEOMETRIES[name]}
{group}
end
set geometry "system"
{shells}
dft
 xc b3lyp
 grid xcoarse
end
{task}
"""


def _run(text: str, processes: int, last: Callable[[str], bool] = lambda line: False) -> list[Printed]:
    """NWChem's output to its end, or to the first line for which `last` holds."""
    command = [*(["mpirun", "-np", str(processes)] if processes > 1 else []), "nwchem", "job.nw"]
    settings = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}
    output: list[Printed] = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.nw").write_text(text)
        started, cpu = time.perf_counter(), 0.0
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with psutil.Popen(command, cwd=folder, env=os.environ | settings, **pipes) as process:
            for line in process.stdout:
                with suppress(psutil.NoSuchProcess):
                    workers = process.children() if processes > 1 else [process]
                    cpu = max(cpu, sum(sum(worker.cpu_times()[:2]) for worker in workers))
                output.append(Printed(line.rstrip(), np.array([time.perf_counter() - started, cpu])))
                if last(line):
                    process.terminate()
                    return output
    if process.returncode:
        raise RuntimeError("NWChem failed:\n" + "\n".join(line.text for line in output[-40:]))
    return output


def _propagate(name: str, basis: str, step: float, steps: int, processes: int) -> tuple[Printed, list[Printed]]:
    """The end of the SCF, and each step's dipole after a kick along x."""
    task = f"""task dft energy
rt_tddft
 tmax {step * steps}
 dt {step}
 nchecks 1
 nrestarts 1
 print dipole
 field "kick"
  type delta
  polarization x
  max {_IMPULSE / step}
 end
 excite "system" with "kick"
end
task dft rt_tddft"""
    output = _run(_input(name, basis, task, processes, symmetry=False), processes)
    return _having(output, "Total DFT energy")[0], _having(output, "# Dipole moment")


def real_time(name: str, basis: str, onset_ev: float, total_time: float, steps: int, processes: int) -> Record:
    """The cost of `total_time`, projected from `steps` steps. Water's step is scaled by the period of the edge."""
    step = WATER_STEP * WATER_LINE_EV / onset_ev
    scf, dipoles = _propagate(name, basis, step, steps + 2, processes)
    # The step that holds the kick is left out, and the median ignores those that check or save.
    each = np.median(np.diff([line.clocks for line in dipoles[1:]], axis=0), axis=0)
    each[1] = each[0] * np.divide(*(dipoles[-1].clocks - dipoles[1].clocks)[::-1])  # the CPU clock ticks coarsely
    count = round(total_time / step)
    return {
        "scf": _seconds(scf.clocks),
        "run": _seconds(each * count),
        "projected": True,
        "work": f"{count:,} steps",
        "note": f"step {step:.4f}, {each[0]:.3g} s each, over a time of {total_time:.0f} in all directions together",
    }


def linear_response(name: str, basis: str, level: float, roots: int, complete: bool, processes: int) -> Record:
    """The lowest roots from the orbital at `level` Eh. Unless `complete`, projected from the first iteration."""
    task = (
        f"tddft\n ewin {level - 0.5} {level + 0.5}\n nroots {roots}\n notriplet\n thresh 1e-3\nend\ntask tddft energy"
    )
    iteration = re.compile(r" +\d+ +(\d+) +\d+ +0\.\d\dE[-+]\d\d +\S+ +[\d.]+\s*$")
    text = _input(name, basis, task, processes, symmetry=True)
    output = _run(text, processes, lambda line: not complete and bool(iteration.match(line)))
    scf, spent = _having(output, "Total DFT energy")[0].clocks, output[-1].clocks
    record: Record = {"scf": _seconds(scf), "projected": not complete}
    if not complete:
        return record | {
            "run": _seconds((spent - scf) * _VECTORS_PER_ROOT),
            "work": f"{roots * _VECTORS_PER_ROOT:.0f} vectors",
        }
    energies = [float(line.text.split()[-2]) for line in _having(output, " Root ")]
    strengths = [float(line.text.split()[-1]) for line in _having(output, "Dipole Oscillator Strength")]
    vectors = max(int(found[1]) for line in output if (found := iteration.match(line.text)))
    lines = list(zip(energies, strengths, strict=True))
    return record | {"run": _seconds(spent - scf), "work": f"{vectors} vectors", "lines": lines}


def _line_near(dipole: np.ndarray, step: float, energy_ev: float) -> float:
    """The frequency in a signal that is nearest to `energy_ev`, by a band filter and the matrix pencil method."""
    centre, stride = energy_ev / HARTREE_EV + 1, round(0.5 / step)
    slow = dipole * np.exp(1j * centre * step * np.arange(len(dipole)))
    samples = np.convolve(slow, np.kaiser(8 * stride, 18), "valid")[::stride]
    left, values, _ = np.linalg.svd(np.lib.stride_tricks.sliding_window_view(samples, len(samples) // 2))
    left = left[:, : np.count_nonzero(values > 1e-4 * values[0])]
    turns = np.linalg.eigvals(np.linalg.lstsq(left[:-1], left[1:], rcond=None)[0])
    found = (centre - np.angle(turns) / (stride * step)) * HARTREE_EV
    return float(found[abs(found - energy_ev).argmin()])


def calibrate(steps: Sequence[float] = (0.05, 0.035, 0.0225), total_time: float = 45.0) -> float:
    """The step at which the line is 0.05 eV from its limit for short steps, by a fit of the error to a + b Δt²."""
    errors = []
    for step in steps:
        printed = _propagate("water", "def2-svpd", step, round(total_time / step), 1)[1]
        dipole = np.array([float(line.text.split()[2]) for line in printed])
        errors.append(_line_near(dipole[2:] - dipole[0], step, WATER_LINE_EV) - WATER_LINE_EV)
    slope, offset = np.polyfit(np.square(steps), errors, 1)
    print_table(["Step", "Line minus linear response, eV"], zip(steps, (f"{e:.4f}" for e in errors), strict=True))
    best = float(np.sqrt(0.05 / abs(slope)))
    print(f"Fit: {offset:+.4f} {slope:+.1f} step^2 eV. The step for 0.05 eV is {best:.4f}.")
    return best


if __name__ == "__main__":
    calibrate()
