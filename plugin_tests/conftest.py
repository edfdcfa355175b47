import os

import psi4
import pytest
from hypothesis import settings

import psi4_autopst  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def fresh_psi4(tmp_path, monkeypatch):
    """Each test starts in a folder of its own, with Psi4's defaults."""
    monkeypatch.chdir(tmp_path)
    psi4.core.clean_options()
    psi4.core.set_output_file(os.devnull, False)
    psi4.core.set_memory_bytes(2 * 10**9)
    yield
    psi4.core.clean_options()
    psi4.core.clean()
