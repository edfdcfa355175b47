"""The preset against measured gas-phase peaks and ionization energies, as a Markdown table with RMS errors.

    python measured_peaks.py [MOLECULE ...]

The measurements and their sources are in peaks.json. A calculated peak is a maximum of the curve that the preset draws.
"""

import json
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import psi4
from scipy.signal import find_peaks

import psi4_autopst

MEASURED = json.loads((Path(__file__).parent / "peaks.json").read_text())["molecules"]
FIRST_PEAK_SHARE = 0.05  # of the highest point below the threshold


def rows(result, edge, measured):
    """(kind, measured, calculated) in eV. A later peak is paired with the nearest maximum."""
    level = edge.replace("L23", "L3")
    threshold = min(each.energy_ev for each in result.ionizations if each.edge == level)
    energies, curve = result.spectrum(np.arange(threshold - 15, threshold, 0.01), edge=level)
    peaks = find_peaks(curve)[0]
    if "first_peak_ev" in measured:
        group = "L3" if level != edge else "K, C to F" if edge.split()[0] in ("C", "N", "O", "F") else "K, Si to Cl"
        first = peaks[curve[peaks] > FIRST_PEAK_SHARE * curve.max()][0]
        yield f"First peak ({group})", measured["first_peak_ev"], energies[first]
    for value in measured.get("higher_peaks_ev", ()):
        yield "Later peak", value, energies[peaks[abs(energies[peaks] - value).argmin()]]
    for value in measured.get("ionization_ev", ()):
        yield "Ionization", value, threshold


def main(names):
    Path("results").mkdir(exist_ok=True)
    psi4.core.set_output_file("results/measured_peaks.out", False)
    psi4.set_memory("2 GB")
    warnings.simplefilter("ignore", psi4_autopst.XASWarning)
    errors = defaultdict(list)
    print("| Molecule | Edge | First peak | Later peaks | Ionization |\n|---|---|---|---|---|")
    for name in names:
        psi4.geometry(MEASURED[name]["geometry_angstrom"].replace(";", "\n"))
        edges = MEASURED[name]["edges"]
        result = psi4.energy("rt-xas", edge=list(edges), preset="experiment", return_wfn=True)[1].xas
        for edge, measured in edges.items():
            cells = {"First": [], "Later": [], "Ionization": []}
            for kind, theirs, ours in rows(result, edge, measured):
                errors[kind].append(ours - theirs)
                cells[kind.split()[0]].append(f"{ours:.2f} ({theirs:g})")
            print(f"| {name} | {edge} | {' | '.join(', '.join(cell) for cell in cells.values())} |", flush=True)
    print("\n| Quantity | Count | RMS error (eV) | Largest (eV) |\n|---|---|---|---|")
    for kind, values in sorted(errors.items()):
        print(f"| {kind} | {len(values)} | {np.sqrt(np.mean(np.square(values))):.2f} | {max(values, key=abs):+.2f} |")


if __name__ == "__main__":
    main(sys.argv[1:] or list(MEASURED))
