"""Water's oxygen K-edge through QCEngine. The plugin is imported only to read the answer."""

import qcelemental
import qcengine

water = qcelemental.models.Molecule.from_data("O 0 0 0\nH 0 0.759 0.588\nH 0 -0.759 0.588")
task = {
    "molecule": water,
    "driver": "energy",
    "model": {"method": "rt-xas-b3lyp", "basis": "6-31g"},
    "keywords": {"edge": "O K", "scf_type": "pk"},
}
answer = qcengine.compute(task, "psi4-autopst", raise_error=True, task_config={"ncores": 1, "memory": 1})

variables = answer.extras["qcvars"]
print(f"Ground state: {answer.return_result:.6f} Eh")
print(f"First line:   {variables['RT-XAS EXCITATION ENERGIES'][0][0]:.6f} Eh\n")

import psi4_autopst  # noqa: E402

print(psi4_autopst.from_qcschema(answer).describe())
