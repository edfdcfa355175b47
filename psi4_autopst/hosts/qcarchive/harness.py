"""The QCEngine program `psi4-autopst`.

Each task runs in a process of its own (`worker`), so it leaves the caller's Psi4 session and standard output
alone, and a crash becomes an error. The start-up hook reads this file by its path, outside the package: it
must import neither the plugin nor Psi4.
"""

import json
import os
import runpy
import signal
import subprocess
import sys
from importlib import util
from pathlib import Path
from typing import TYPE_CHECKING, Any

import qcelemental
from qcengine import exceptions, programs
from qcengine.programs.model import ProgramHarness
from qcengine.util import temporary_directory

if TYPE_CHECKING:
    from .messages import Reply, Task

PROGRAM = "psi4-autopst"

# The rest of a task's memory is for Python and the libraries.
_PSI4_SHARE_OF_MEMORY = 0.9


class AutoPSTHarness(ProgramHarness):
    """X-ray absorption spectra by real-time TDDFT in Psi4."""

    @staticmethod
    def found(raise_error: bool = False) -> bool:
        present = util.find_spec("psi4") is not None
        if raise_error and not present:
            raise ModuleNotFoundError(f"{PROGRAM} needs Psi4 in this Python: conda install -c conda-forge psi4")
        return present

    def get_version(self) -> str:
        return str(runpy.run_path(str(Path(__file__).parents[2] / "_version.py"))["__version__"])

    def compute(self, input_data: Any, config: Any) -> Any:
        """Run one `AtomicInput`. QCEngine hands over QCSchema v2, or v1 before its release 0.50."""
        given = json.loads(input_data.serialize("json"))
        specification = getattr(input_data, "specification", input_data)
        fields = given.get("specification", given)
        task: Task = {
            "driver": fields["driver"],
            "model": fields["model"],
            "keywords": fields.get("keywords", {}),
            "molecule": given["molecule"],
            "keep_files": specification.protocols.native_files == "all",
            "keep_wavefunction": specification.protocols.wavefunction != "none",
            "cores": config.ncores,
            "memory": int(_PSI4_SHARE_OF_MEMORY * config.memory * 2**30),
            "folder": os.getcwd(),
        }
        reply = _run_worker(task, config)
        reply["native_files"]["input"] = json.dumps(given, indent=1)
        reply["provenance"].update(nthreads=config.ncores, memory=round(config.memory, 3))
        if specification is input_data:
            reply["extras"] = {**input_data.extras, **reply["extras"]}
            return qcelemental.models.AtomicResult(**{**input_data.dict(), **reply})
        return qcelemental.models.v2.AtomicResult(input_data=input_data, molecule=input_data.molecule, **reply)


def register() -> None:
    """Add the program to QCEngine, unless it is there."""
    if PROGRAM not in programs.list_all_programs():
        traits = {"scratch": True, "thread_safe": True, "thread_parallel": True, "managed_memory": True}
        programs.register_program(AutoPSTHarness(name=PROGRAM, node_parallel=False, **traits))


def _run_worker(task: "Task", config: Any) -> dict[str, Any]:
    """The fields of the result, or the QCEngine exception that fits the failure."""
    parent = config.scratch_directory or os.environ.get("PSI_SCRATCH") or None
    if parent and not (os.path.isdir(parent) and os.access(parent, os.W_OK)):
        raise exceptions.ResourceError(f"The scratch directory {parent!r} must exist and be writable.")
    with temporary_directory(parent=parent, suffix="_psi4_autopst", messy=config.scratch_messy) as made:
        scratch = Path(made).resolve()
        (scratch / "task.json").write_text(json.dumps(task))
        environment = {
            **os.environ,
            **dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(config.ncores)),
            "PSI_SCRATCH": str(scratch),
            "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
        }
        process = subprocess.run(
            [sys.executable, "-m", "psi4_autopst.hosts.qcarchive.worker"],
            cwd=scratch,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        output = _read(scratch / "psi4.out") + process.stdout
        reply: Reply = json.loads(_read(scratch / "reply.json") or "{}")
    if failure := reply.get("failure"):
        raise getattr(exceptions, failure["error"])(failure["message"])
    if "answer" not in reply:
        raise _crash(process.returncode, f"{process.stderr[-4000:]}\nThe end of Psi4's output:\n{output[-4000:]}")
    return {**reply["answer"], "success": True, "stdout": output, "stderr": process.stderr or None}


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""


def _crash(status: int, details: str) -> Exception:
    """The error for a worker that left no reply. QCEngine retries a `RandomError`."""
    if status >= 0:
        return exceptions.UnknownError(f"Psi4 stopped with exit status {status}.\n{details}")
    name = signal.strsignal(-status)
    if -status == signal.SIGKILL:  # Windows, which lacks it, has no negative status
        return exceptions.ResourceError(f"Psi4 was killed, most likely for its memory; give the task more.\n{details}")
    return exceptions.RandomError(f"Psi4 was ended by signal {-status} ({name}).\n{details}")
