"""Time and memory of `preset="experiment"` for all K-edges of a molecule, from the geometry to the result.

    python preset_timing.py [water acetone benzene] [--threads 2] [--memory 6]

Each result is saved as results/NAME.h5, to be laid over a measured curve.
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np
import psi4

import psi4_autopst  # noqa: F401

RING = [(np.sin(angle), np.cos(angle)) for angle in np.radians(range(0, 360, 60))]
GEOMETRIES = {
    "water": "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692",
    "acetone": "C 0 0 0.1855; O 0 0 1.3995; C 0 1.2885 -0.6145; C 0 -1.2885 -0.6145; H 0 2.144 0.06; H 0 -2.144 0.06; "
    + "; ".join(f"H {x} {y} -1.262" for x in (0.88, -0.88) for y in (1.335, -1.335)),
    "benzene": "; ".join(f"{s} {r * x:.10f} {r * y:.10f} 0" for s, r in (("C", 1.397), ("H", 2.481)) for x, y in RING),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("molecules", nargs="*", default=list(GEOMETRIES), help=", ".join(GEOMETRIES))
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--memory", type=float, default=6, help="Psi4's setting, in GB")
    arguments = parser.parse_args()
    Path("results").mkdir(exist_ok=True)
    psi4.core.set_output_file("results/preset_timing.out", False)
    psi4.set_num_threads(arguments.threads, quiet=True)
    psi4.set_memory(f"{arguments.memory} GB")
    print("| Molecule | Functions | Wall (s) | CPU (s) | Peak memory so far (GB) |\n|---|---|---|---|---|")
    for name in arguments.molecules:
        psi4.geometry(GEOMETRIES[name].replace(";", "\n"))
        wall, cpu = time.perf_counter(), time.process_time()
        wfn = psi4.energy("rt-xas", preset="experiment", return_wfn=True)[1]
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        print(f"| {name} | {wfn.basisset().nbf()} | {wall:.1f} | {cpu:.1f} | {peak:.1f} |", flush=True)
        wfn.xas.save(f"results/{name}.h5")


if __name__ == "__main__":
    main()
