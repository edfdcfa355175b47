"""Time and peak memory for larger molecules, SCF included, each in a process of its own.

python samples/benchmarks/large_molecules.py glycine pyridine TiCl4 water1 water2 water5 water10 --threads 2 --memory 16
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

from molecules import GEOMETRIES
from timing import peak_gb

# Molecule -> basis, edge, further Psi4 options. The functional is B3LYP.
CASES: dict[str, tuple[str, str, dict[str, str]]] = {
    "glycine": ("aug-cc-pvdz", "N K", {}),
    "pyridine": ("def2-svpd", "C K", {}),
    "TiCl4": ("x2c-tzvpall", "Cl K", {"relativistic": "x2c"}),
    **{f"water{count}": ("def2-svpd", "O K", {}) for count in (1, 2, 5, 10)},
}


def measure(name: str, threads: int, memory_gb: float) -> dict[str, object]:
    import psi4

    import psi4_autopst

    basis, edge, options = CASES[name]
    Path("results").mkdir(exist_ok=True)
    psi4.core.set_output_file(f"results/{name}.out", False)
    psi4.set_num_threads(threads)
    psi4.set_memory(int(memory_gb * 1e9))
    psi4.geometry(GEOMETRIES[name])
    psi4.set_options({"basis": basis, **options})
    started = time.perf_counter()
    wfn = psi4_autopst.scf("b3lyp")
    scf_seconds, scf_peak = time.perf_counter() - started, peak_gb()
    result = psi4_autopst.run(wfn, edge=edge)
    seconds, peak = time.perf_counter() - started, peak_gb()
    result.plot(f"results/{name}.png", by_atom=name == "pyridine")
    return {
        "molecule": name,
        "functions": wfn.basisset().nbf(),
        "lines": len(result.lines),
        "builds": result.fock_builds,
        "converged": "lines" if result.converged else "curve" if result.curve_converged else "no",
        "scf_s": round(scf_seconds, 1),
        "total_s": round(seconds, 1),
        "scf_peak_gb": round(scf_peak, 2),
        "peak_gb": round(peak, 2),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecules", nargs="+", choices=CASES)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--memory", type=float, default=16, help="Psi4's setting in GB")
    arguments = parser.parse_args()
    if len(arguments.molecules) == 1:
        print(json.dumps(measure(arguments.molecules[0], arguments.threads, arguments.memory)), flush=True)
    else:
        for molecule in arguments.molecules:
            limits = ["--threads", str(arguments.threads), "--memory", str(arguments.memory)]
            subprocess.run([sys.executable, __file__, molecule, *limits], check=True)
