"""Installed outside the checkout, from a wheel, from a git URL and as the manual says, the plugin runs water."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import psi4
import pytest
from support import ROOT, blocks

(README_EXAMPLE,) = blocks(ROOT / "README.md", "python")


def run(*command, cwd):
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    job = subprocess.run(command, cwd=cwd, env=inherited, capture_output=True, text=True)
    assert job.returncode == 0, job.stdout + job.stderr
    return job.stdout


def copy_of_the_checkout(folder):
    for name in ("psi4_autopst", "samples"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "environment.yml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # The wheel is built from the source archive.
    return next(source.glob("dist/*.whl"))


def git_url(source):
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    author = ("-c", "user.name=Test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    run("git", *author, "commit", "-m", "Release", cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, pytest.param(git_url, marks=pytest.mark.slow)])
def test_water_by_input_file_by_the_readme_and_by_qcengine(package, tmp_path):
    source, venv, work = copy_of_the_checkout(tmp_path / "source"), tmp_path / "venv", tmp_path / "work"
    shutil.copytree(ROOT / "samples", work)

    # The new environment borrows Psi4 and the dependencies. Python runs no .pth file in a borrowed folder, so
    # neither the checkout nor its hook comes along.
    run(sys.executable, "-m", "venv", "--without-pip", venv, cwd=tmp_path)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": venv}))
    borrowed = [entry for entry in sys.path if Path(entry).name in ("site-packages", "dist-packages")]
    if not any(Path(entry, "psi4.py").exists() for entry in borrowed):
        borrowed.append(str(Path(importlib.util.find_spec("psi4").origin).parents[1]))
    (site / "borrowed.pth").write_text("\n".join(borrowed))
    python = venv / "bin" / "python"
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed")
    run(python, "-m", "pip", "install", *offline, package(source), cwd=work)
    shutil.rmtree(source)

    assert run(python, "-c", "import psi4_autopst; print(psi4_autopst.__file__)", cwd=work).startswith(str(site))
    assert "usage" in run(venv / "bin" / "psi4-autopst", "--help", cwd=work).lower()

    said = run(python, psi4.executable, "water.in", cwd=work)
    table, plot = work / "results" / "water.txt", work / "results" / "water.png"
    assert str(table) in said
    assert str(plot) in said
    assert "O K" in table.read_text(encoding="utf-8")
    assert plot.read_bytes().startswith(b"\x89PNG")

    assert "lines from 533.9" in run(python, "-c", README_EXAMPLE, cwd=work)
    assert (work / "water.png").read_bytes().startswith(b"\x89PNG")

    by_qcengine = run(python, "qcengine_water.py", cwd=work)
    assert by_qcengine.startswith("Ground state: -76.38")
    assert "O K" in by_qcengine


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("micromamba"), reason="micromamba is not installed")
@pytest.mark.parametrize("page", ["README.md", "docs/install.md"])
def test_the_manuals_installation_with_conda(page, tmp_path):
    """micromamba takes conda's commands as they are."""
    (tmp_path / "example.py").write_text(README_EXAMPLE)
    script = f"""
        export MAMBA_ALWAYS_YES=true CONDA_ENVS_DIRS={tmp_path}/envs
        eval "$(micromamba shell hook --shell bash)"
        conda() {{ micromamba "$@"; }}
        {blocks(ROOT / page, "bash")[0]}
        cd {tmp_path}
        test "$(command -v psi4-autopst)" = {tmp_path}/envs/psi4-autopst/bin/psi4-autopst
        python example.py
    """
    try:
        assert "lines from 533.9" in run("bash", "-ec", script, cwd=copy_of_the_checkout(tmp_path / "source"))
    finally:
        shutil.rmtree(tmp_path / "envs", ignore_errors=True)


@pytest.mark.slow
@pytest.mark.skipif(not Path("/usr/bin/psi4").exists(), reason="Debian's Psi4 is not installed")
def test_the_manuals_installation_beside_debians_psi4(tmp_path):
    as_root, *commands = blocks(ROOT / "docs" / "install.md", "bash")[1].splitlines()
    assert as_root.startswith("sudo apt-get")
    script = "\n".join([f"export HOME={tmp_path}", *commands])
    assert "lines from 533.9" in run("bash", "-ec", script, cwd=copy_of_the_checkout(tmp_path / "source"))
