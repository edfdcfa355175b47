"""The start-up hook: QCEngine and Psi4 have no entry points for plugins, so this waits for their import.

`psi4_autopst_hook.pth` runs this file in every interpreter, by its path and so without importing the package. It
must load no new module at start-up, and the plugin only when a task asks for it.
"""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from typing import Any


def _add_program(_: "Any") -> None:
    """Register the harness, read by its path: importing it through the package would import Psi4."""
    from importlib import util

    path = os.path.join(os.path.dirname(__file__), "qcarchive", "harness.py")
    spec: Any = util.spec_from_file_location("psi4_autopst_harness", path)
    harness = util.module_from_spec(spec)
    spec.loader.exec_module(harness)
    harness.register()


def _extend_runner(schema_wrapper: "Any") -> None:
    """Have `psi4 --qcschema` import the plugin for `rt-xas` tasks, and for no others."""
    stock = schema_wrapper.run_json_qcschema

    def run_json_qcschema(task: "Any", *args: "Any", **kwargs: "Any") -> "Any":
        model = task.get("specification", task).get("model", {})
        if not str(model.get("method")).lower().startswith("rt-xas"):
            return stock(task, *args, **kwargs)
        from psi4_autopst.hosts.qcarchive.stock_runner import run_task

        return run_task(lambda prepared: stock(prepared, *args, **kwargs), task)

    schema_wrapper.run_json_qcschema = run_json_qcschema


_ACTIONS = {"qcengine": _add_program, "psi4.driver.schema_wrapper": _extend_runner}


def _act(name: str) -> None:
    try:
        _ACTIONS[name](sys.modules[name])
    except Exception as problem:  # The host's import must succeed whatever state the plugin is in.
        import warnings

        warnings.warn(f"psi4_autopst could not attach itself to {name}: {problem!r}", RuntimeWarning, stacklevel=2)


class _Watcher:
    """An import finder that finds nothing itself: it has the action follow the module's own code."""

    watches_for_psi4_autopst = True

    def __init__(self) -> None:
        self._asking: set[str] = set()

    def find_spec(self, name: str, path: "Any" = None, target: "Any" = None) -> "ModuleSpec | None":
        if name not in _ACTIONS or name in self._asking:
            return None
        self._asking.add(name)  # Another finder may delegate in the same way.
        try:
            specs = (finder.find_spec(name, path, target) for finder in sys.meta_path if hasattr(finder, "find_spec"))
            spec = next(filter(None, specs), None)
        finally:
            self._asking.discard(name)
        if spec and hasattr(spec.loader, "exec_module"):
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    def __init__(self, loader: "Any") -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._loader, name)

    def exec_module(self, module: "Any") -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _act(module.__spec__.name)


def install() -> None:
    """Attach the plugin to the hosts that are imported, and to the others once they are. Further calls do nothing."""
    if not any(hasattr(finder, "watches_for_psi4_autopst") for finder in sys.meta_path):
        sys.meta_path.insert(0, _Watcher())
        for name in _ACTIONS.keys() & sys.modules.keys():
            _act(name)
