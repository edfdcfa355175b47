"""CP2K's X-ray module, a core-only Tamm-Dancoff response with local fits, as a contender."""

import os
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from timing import Stopwatch

_VACUUM = 3.5  # angstrom on each side of the molecule


def _input(atoms: list[list[str]], element: str) -> str:
    """With a coarser grid or a smaller fitting region, several absorbers give false lines far below the edge."""
    positions = np.array([atom[1:] for atom in atoms], float)
    cell = " ".join(f"{side:.1f}" for side in np.ptp(positions, axis=0) + 2 * _VACUUM)
    kinds = "".join(f"&KIND {kind}\nBASIS_SET def2-SVPD\nPOTENTIAL ALL\n&END\n" for kind in {atom[0] for atom in atoms})
    b3lyp = "&XC_FUNCTIONAL\n&HYB_GGA_XC_B3LYP\n&END\n&END"
    rows = "\n".join(map(" ".join, atoms))
    return f"""&GLOBAL\nPROJECT peer\nRUN_TYPE ENERGY\n&TIMINGS\nTHRESHOLD 0.003\n&END\n&END
&FORCE_EVAL\n&DFT
BASIS_SET_FILE_NAME ./BASIS\nPOTENTIAL_FILE_NAME POTENTIAL\nAUTO_BASIS RI_XAS MEDIUM
&POISSON\nPERIODIC NONE\nPSOLVER MT\n&END
&QS\nMETHOD GAPW\n&END
&MGRID\nCUTOFF 250\n&END
&SCF\nEPS_SCF 1e-5\n&END
&XC\n{b3lyp}\n&HF\nFRACTION 0.2\n&SCREENING\nEPS_SCHWARZ 1e-9\n&END\n&MEMORY\nMAX_MEMORY 6000\n&END\n&END\n&END
&XAS_TDP
&DONOR_STATES\nDEFINE_EXCITED BY_KIND\nKIND_LIST {element}\nSTATE_TYPES 1s
N_SEARCH {sum(atom[0] != "H" for atom in atoms)}\nLOCALIZE\n&END
GRID {element} 250 400
&KERNEL\nRI_REGION 3.2\n{b3lyp}\n&EXACT_EXCHANGE\nFRACTION 0.2\n&END\n&END
&END\n&END
&SUBSYS\n&CELL\nABC {cell}\nPERIODIC NONE\n&END\n&COORD\n{rows}\n&END
&TOPOLOGY\n&CENTER_COORDINATES\n&END\n&END\n{kinds}&END\n&END
"""


def xas_tdp(geometry: str, element: str, threads: int) -> dict[str, Any]:
    """An element's K-edge with B3LYP/def2-SVPD: the seconds before and after the SCF, and the lowest line in eV."""
    import basis_set_exchange

    atoms = [row.split() for row in geometry.splitlines() if len(row.split()) == 4]
    shells = basis_set_exchange.get_basis("def2-svpd", sorted({atom[0] for atom in atoms}), fmt="cp2k", header=False)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "BASIS").write_text(shells)
        Path(folder, "peer.inp").write_text(_input(atoms, element))
        watch, limits = Stopwatch(), {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
        job = subprocess.run(
            ["cp2k", "-i", "peer.inp"], cwd=folder, env=os.environ | limits, capture_output=True, text=True, check=True
        )
        whole, spectrum = watch.lap()["wall"], Path(folder, "peer.spectrum").read_text()
    after = float(re.findall(r"^ xas_tdp .*?([\d.]+)$", job.stdout, re.MULTILINE)[-1])
    energies = [float(energy) for energy in re.findall(r"^ +\d+ +(\d+\.\d+) +\S+$", spectrum, re.MULTILINE)]
    return {"scf_s": round(whole - after, 1), "edge_s": round(after, 1), "first_ev": min(energies)}
