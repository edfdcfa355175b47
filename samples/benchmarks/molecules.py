"""The geometries that the samples share, in angstrom. Run this file to list them."""

import numpy as np


def water_cluster(count: int) -> str:
    """Waters on a puckered two-layer grid with oxygens 2.8 Å apart, each turned its own way. It has no symmetry."""
    rng = np.random.default_rng(2)
    water = np.array([[0.0, 0.0, 0.0], [0.0, 0.7572, 0.5865], [0.0, -0.7572, 0.5865]])
    placed = np.empty((0, 3))
    for index in range(count):
        site = 2.8 * np.array([index // 4, index % 2, index // 2 % 2]) + rng.uniform(-0.1, 0.1, 3)
        turns = [site + water @ np.linalg.qr(rng.normal(size=(3, 3)))[0] for _ in range(20)]
        roomiest = max(turns, key=lambda atoms: np.linalg.norm(atoms[1:, None] - placed, axis=2).min(initial=9.0))
        placed = np.vstack([placed, roomiest])
    return "\n".join(f"{'OHH'[k % 3]} {x:.5f} {y:.5f} {z:.5f}" for k, (x, y, z) in enumerate(placed))


GEOMETRIES = {
    "water": "O 0 0 0.1173\nH 0 0.7572 -0.4692\nH 0 -0.7572 -0.4692",
    "CO": "C 0 0 0\nO 0 0 1.128",
    "HF": "F 0 0 0\nH 0 0 0.917",
    "HCl": "Cl 0 0 0\nH 0 0 1.275",
    "HBr": "Br 0 0 0\nH 0 0 1.414",
    "HI": "I 0 0 0\nH 0 0 1.602",
    "PbO": "Pb 0 0 0\nO 0 0 1.874",
    "glycine": """N -1.930 0.020 0.060
C -0.720 -0.740 -0.050
C 0.560 0.100 0.000
O 0.590 1.305 0.020
O 1.660 -0.680 0.010
H -1.960 0.740 -0.660
H -1.960 0.500 0.955
H -0.710 -1.290 -0.995
H -0.680 -1.490 0.745
H 2.430 -0.090 0.030""",
    "pyridine": """N 0 0 1.4163
C 0 1.1415 0.7202
C 0 1.1965 -0.6716
C 0 0 -1.3828
C 0 -1.1965 -0.6716
C 0 -1.1415 0.7202
H 0 2.0566 1.3064
H 0 2.1540 -1.1800
H 0 0 -2.4673
H 0 -2.1540 -1.1800
H 0 -2.0566 1.3064""",
    "phenol": """C 0.000 0.940 0.000
C 1.203 0.226 0.000
C 1.179 -1.169 0.000
C -0.034 -1.858 0.000
C -1.229 -1.133 0.000
C -1.220 0.260 0.000
O -0.040 2.308 0.000
H 2.152 0.760 0.000
H 2.117 -1.718 0.000
H -0.049 -2.943 0.000
H -2.181 -1.657 0.000
H -2.141 0.833 0.000
H 0.863 2.651 0.000
symmetry c1""",
    "caffeine": """O 0.470 2.569 0.001
O -3.127 -0.444 0.000
N -0.969 -1.313 0.000
N 2.218 0.141 0.000
N -1.348 1.080 0.000
N 1.412 -1.937 0.000
C 0.858 0.259 -0.001
C 0.390 -1.026 0.000
C 0.031 1.422 -0.001
C -1.906 -0.250 0.000
C 2.503 -1.200 0.000
C -1.428 -2.696 0.001
C 3.193 1.206 0.000
C -2.297 2.188 0.001
H 3.516 -1.579 0.001
H -1.045 -3.197 -0.894
H -2.519 -2.760 0.001
H -1.045 -3.196 0.896
H 4.199 0.780 0.000
H 3.047 1.809 -0.899
H 3.047 1.808 0.900
H -1.809 3.165 0.000
H -2.932 2.103 0.888
H -2.935 2.102 -0.885""",
    "TiCl4": """Ti 0 0 0
Cl 1.2528 1.2528 1.2528
Cl -1.2528 -1.2528 1.2528
Cl -1.2528 1.2528 -1.2528
Cl 1.2528 -1.2528 -1.2528""",
    **{f"water{count}": water_cluster(count) for count in (1, 2, 5, 10, 20)},
}

if __name__ == "__main__":
    for name, geometry in GEOMETRIES.items():
        print(f"{name}: {len(geometry.splitlines())} atoms")
