"""The start-up hook, in fresh interpreters of the environment that the plugin is installed in."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import psi4_autopst

REGISTERED = "print('psi4-autopst' in qcengine.list_all_programs())"


@pytest.fixture
def python(tmp_path):
    def run(code, **environment):
        inherited = {name: value for name, value in os.environ.items() if name != "PSI4_AUTOPST_NO_HOOK"}
        command = [sys.executable, "-c", code]
        return subprocess.run(
            command, cwd=tmp_path, env={**inherited, **environment}, capture_output=True, text=True, check=True
        )

    return run


def test_start_up_loads_no_module_and_prints_nothing(python):
    listing = "import sys; print(*sys.modules)"
    hooked, plain = python(listing), python(listing, PSI4_AUTOPST_NO_HOOK="1")
    assert hooked.stdout == plain.stdout
    assert hooked.stderr == ""


def test_qcengine_finds_the_program_without_importing_the_plugin_or_psi4(python):
    code = (
        "import importlib.util, sys\n"
        "importlib.util.find_spec('qcengine')\n"
        "import qcengine\n"
        "print(qcengine.get_program('psi4-autopst').get_version())\n"
        "print(sorted({'psi4', 'psi4_autopst'} & set(sys.modules)), type(qcengine.__loader__).__name__)"
    )
    assert python(code).stdout.splitlines() == [psi4_autopst.__version__, "[] SourceFileLoader"]


def test_importing_psi4_does_not_import_the_plugin(python):
    assert python("import sys, psi4; print('psi4_autopst' in sys.modules)").stdout.split() == ["False"]


@pytest.mark.parametrize(
    ("imports", "expected"),
    [
        (f"import qcengine; {REGISTERED}; import psi4_autopst", ["False", "True"]),
        ("import psi4_autopst, qcengine", ["True"]),
    ],
)
def test_with_the_hook_switched_off_an_import_of_the_plugin_registers_it(python, imports, expected):
    assert python(f"{imports}; {REGISTERED}", PSI4_AUTOPST_NO_HOOK="1").stdout.split() == expected


def only_the_hook(folder, text):
    (folder / "psi4_autopst" / "hosts").mkdir(parents=True)
    (folder / "psi4_autopst" / "hosts" / "hook.py").write_text(text)


def test_a_damaged_plugin_breaks_neither_python_nor_qcengine(python, tmp_path):
    only_the_hook(tmp_path, Path(psi4_autopst.__file__).with_name("hosts").joinpath("hook.py").read_text())
    job = python("import qcengine; print('psi4' in qcengine.list_all_programs())", PYTHONPATH=str(tmp_path))
    assert job.stdout.split() == ["True"]
    assert "could not attach itself to qcengine" in job.stderr


def test_a_damaged_hook_leaves_the_interpreter_silent(python, tmp_path):
    only_the_hook(tmp_path, "def not Python")
    job = python("print('alive')", PYTHONPATH=str(tmp_path))
    assert (job.stdout, job.stderr) == ("alive\n", "")
