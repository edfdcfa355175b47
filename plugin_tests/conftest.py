import os
from pathlib import Path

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


@pytest.fixture
def figure(record_property):
    """Notes a value that the manual quotes, to be listed at the end of the run, and hands it on to the assertion."""

    def note(value, form, name=""):
        record_property("figure", f"{name} {value:{form}}".strip())
        return value

    return note


def pytest_terminal_summary(terminalreporter):
    passed = sorted(terminalreporter.stats.get("passed", ()), key=lambda report: report.nodeid)
    noted = {report.nodeid: [text for key, text in report.user_properties if key == "figure"] for report in passed}
    if rows := [f"{Path(test).name}: {'; '.join(texts)}" for test, texts in noted.items() if texts]:
        terminalreporter.section("figures")
        terminalreporter.line("\n".join(rows))
