"""The Ti L2,3 edge of TiCl4 with spin-orbit coupling, over the scalar edge. Run it with: python titanium_l_edge.py"""

import time
from pathlib import Path

import psi4

import psi4_autopst

results = Path("results")
results.mkdir(exist_ok=True)
psi4.core.set_output_file(str(results / "TiCl4.out"), False)
psi4.set_num_threads(2)
psi4.set_memory("4 GB")
psi4.geometry("""
Ti  0       0       0
Cl  1.2528  1.2528  1.2528
Cl -1.2528 -1.2528  1.2528
Cl -1.2528  1.2528 -1.2528
Cl  1.2528 -1.2528 -1.2528
""").set_name("TiCl4")
psi4.set_options({"basis": "x2c-tzvpall", "relativistic": "x2c"})

clock = [time.perf_counter()]
wfn = psi4_autopst.scf("pbe0")
clock.append(time.perf_counter())
scalar = psi4_autopst.run(wfn, edge="Ti L23", broadening_ev=0.6)
clock.append(time.perf_counter())
coupled = psi4_autopst.run(wfn, edge="Ti L23", spin_orbit=True, broadening_ev=0.6)
clock.append(time.perf_counter())

print(coupled.describe(max_lines=8))
first = coupled.lines[0].energy_ev
figure = coupled.plot(window_ev=(first - 2, first + 12))
energies_ev, curve = scalar.spectrum()
figure.axes[0].plot(energies_ev, 28.003 * curve / 2, "--", color="0.5", linewidth=1, label="scalar, halved")
figure.axes[0].legend(handles=figure.axes[0].lines[-1:], frameon=False, fontsize=8, loc="upper left")
figure.savefig(results / "TiCl4.png", dpi=150)
coupled.save(results / "TiCl4.h5")
print(
    f"\nSCF {clock[1] - clock[0]:.1f} s, scalar edge {clock[2] - clock[1]:.1f} s, coupled {clock[3] - clock[2]:.1f} s"
)
