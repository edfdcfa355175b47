"""What density fitting does to core lines: the largest shift from exact integrals, with two auxiliary sets."""

import warnings
from pathlib import Path

import numpy as np
import psi4
from molecules import GEOMETRIES

import psi4_autopst

MORE = {"LiF": "Li 0 0 0\nF 0 0 1.564", "H2S": "S\nH 1 1.336\nH 1 1.336 2 92.1", "Zn": "Zn 0 0 0"}
CASES = [
    ("water", "def2-svpd", ["O K"]),
    ("water", "aug-cc-pvdz", ["O K"]),
    ("water", "6-31g*", ["O K"]),
    ("CO", "cc-pvtz", ["C K", "O K"]),
    ("CO", "cc-pcvdz", ["C K", "O K"]),
    ("LiF", "def2-svpd", ["Li K", "F K"]),
    ("H2S", "cc-pvdz", ["S K", "S L23"]),
    ("HCl", "def2-svpd", ["Cl K", "Cl L23"]),
    ("Zn", "def2-svp", ["Zn K", "Zn L23"]),
    ("HBr", "def2-svpd", ["Br K", "Br L23"]),
]


def shifts_ev(molecule: str, basis: str, edges: list[str], functional: str) -> dict[str, list[float]]:
    """For each edge, the largest shift of a bright line with Psi4's auxiliary set and with AutoAux."""
    results = []
    for options in ({"scf_type": "pk"}, {"scf_type": "df"}, {"scf_type": "df", "df_basis_scf": "autoaux"}):
        psi4.core.clean_options()
        psi4.set_options({"basis": basis, **options})
        psi4.geometry({**GEOMETRIES, **MORE}[molecule])
        results.append(psi4_autopst.run(psi4_autopst.scf(functional), edge=edges, tolerance_ev=0.002))
    shifts = {}
    for edge in edges:
        exact, *fitted = (np.array([(x.energy_ev, x.strength) for x in r.lines if x.edge == edge]) for r in results)
        bright = exact[(exact[:, 1] > 0.02 * exact[:, 1].max()) & (exact[:, 0] < exact[0, 0] + 19), 0]
        shifts[edge] = [float(abs(bright[:, None] - lines[:, 0]).min(axis=1).max()) for lines in fitted]
    return shifts


if __name__ == "__main__":
    warnings.simplefilter("ignore", psi4_autopst.XASWarning)
    Path("results").mkdir(exist_ok=True)
    psi4.core.set_output_file("results/fitting_error.out", False)
    psi4.set_memory("2 GB")
    print("Largest shift in eV as Psi4's auxiliary set / AutoAux")
    for molecule, basis, edges in CASES:
        found = {name: shifts_ev(molecule, basis, edges, name) for name in ("pbe", "cam-b3lyp", "hf")}
        for edge in edges:
            cells = "  ".join(f"{name} {one[edge][0]:.4f} / {one[edge][1]:.4f}" for name, one in found.items())
            print(f"{molecule:6} {basis:12} {edge:7} {cells}", flush=True)
