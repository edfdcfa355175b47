"""The Fe K pre-edges of tetrahedral FeCl4- and octahedral FeCl6 3-, both high-spin d5.

Without a centre of inversion 4p mixes into 3d, and the dipole absorbs; with one, only the quadrupole does.
Run it with: python iron_pre_edges.py
"""

import time
from pathlib import Path

import numpy as np
import psi4
from matplotlib.figure import Figure

import psi4_autopst

TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])
COMPLEXES = {"FeCl4": (-1, 2.19 * TETRAHEDRON, "FeCl₄⁻"), "FeCl6": (-3, 2.38 * OCTAHEDRON, "FeCl₆³⁻")}
PRE_EDGE_EV, WIDTH_EV, MEGABARN = 4.0, 1.3, 28.003

results = Path("results")
results.mkdir(exist_ok=True)
psi4.core.set_output_file(str(results / "iron.out"), False)
psi4.set_num_threads(2)
psi4.set_memory("6 GB")
# High-spin d5 has only one configuration. Naming a guess spares the search for the lowest state.
psi4.set_options({"basis": "x2c-svpall", "relativistic": "x2c", "guess": "sad"})
figure = Figure(figsize=(8, 3.2), layout="constrained")

for axes, (name, (charge, ligands, title)) in zip(figure.subplots(1, 2, sharey=True), COMPLEXES.items(), strict=True):
    started = time.perf_counter()
    psi4.geometry("\n".join([f"{charge} 6", "Fe 0 0 0", *(f"Cl {x:.10f} {y:.10f} {z:.10f}" for x, y, z in ligands)]))
    settings = {"edge": "Fe K", "quadrupole": True, "basis_sets": {"Fe": "dyall-v2z"}, "broadening_ev": WIDTH_EV}
    result = psi4.energy("rt-xas-b3lyp", return_wfn=True, **settings)[1].xas
    result.save(results / f"{name}.h5")
    seconds, first = time.perf_counter() - started, result.lines[0].energy_ev
    pre_edge = [line for line in result.lines if line.energy_ev < first + PRE_EDGE_EV]
    dipole, quadrupole = (sum(getattr(line, part) for line in pre_edge) for part in ("strength", "quadrupole_strength"))
    print(f"{name}: {seconds:.0f} s; pre-edge at {first:.2f} eV, dipole {dipole:.2e}, quadrupole {quadrupole:.2e}")
    print(psi4_autopst.transition_orbitals(result, results / name, line=len(pre_edge), pairs=1).describe())

    # A Lorentzian of unit strength has the height 4π / (c × width), in atomic units.
    grid = np.linspace(first - 3, first + 5, 400)
    shapes = [MEGABARN * 2.4953 / WIDTH_EV / (1 + (2 * (grid - line.energy_ev) / WIDTH_EV) ** 2) for line in pre_edge]
    parts = [
        np.array([getattr(line, part) for line in pre_edge]) @ shapes for part in ("quadrupole_strength", "strength")
    ]
    axes.stackplot(grid, 1e3 * np.array(parts), labels=["quadrupole", "dipole"], colors=["#E69F00", "#56B4E9"])
    axes.set(title=f"{title}, Fe K pre-edge", xlabel="TDDFT energy (eV)", xlim=(grid[0], grid[-1]))
    axes.ticklabel_format(useOffset=False)

figure.axes[0].set_ylabel("Cross section (kb)")
figure.axes[1].legend(frameon=False)
figure.savefig(results / "iron_pre_edges.png", dpi=150)
