"""Water's oxygen K-edge on a QCFractal server, averaged over three bond lengths.

    python qcfractal_ensemble.py [address of a server]

Without an address it starts a temporary server. That needs `qcfractal[snowflake]`, PostgreSQL, a user other
than root, and this Python first on the PATH as `python3`.
"""

import sys
import time

from qcelemental.models import Molecule
from qcportal import PortalClient

import psi4_autopst


def water(stretch):
    y, z = 0.759 * stretch, 0.588 * stretch
    return Molecule.from_data(f"O 0 0 0\nH 0 {y} {z}\nH 0 {-y} {z}")


def main(client):
    geometries = [water(0.97), water(1.0), water(1.03)]
    # With spread="both", each edge and direction of each geometry would be a task of its own.
    ids = psi4_autopst.submit(client, geometries, "rt-xas-hf", "6-31g", {"edge": "O K", "scf_type": "pk"})

    everything = [record_id for own in ids for record_id in own]
    while any(record.status in ("waiting", "running") for record in client.get_records(everything)):
        time.sleep(1)

    spectra = [psi4_autopst.collect(client, own) for own in ids]
    print(psi4_autopst.average(spectra, weights=[1, 2, 1]).describe())


if __name__ == "__main__":
    if len(sys.argv) > 1:
        main(PortalClient(sys.argv[1]))
    else:
        from qcfractal.snowflake import FractalSnowflake

        with FractalSnowflake(host="127.0.0.1", compute_workers=1) as server:
            main(PortalClient(server.get_uri()))
