"""`rt-xas` through Psi4's own QCSchema runner: `psi4 --qcschema`, and so QCEngine's program `psi4`."""

from collections.abc import Callable
from typing import Any

from psi4.driver import hooks, p4util

from ...base.errors import InputError
from . import qcschema


def run_task(stock: Callable[[dict[str, Any]], dict[str, Any]], task: dict[str, Any]) -> dict[str, Any]:
    """Have `stock` run a QCSchema task of either version, and add what `psi4-autopst` would have returned."""
    given = task.get("specification", task)
    try:
        arguments, options = qcschema.split_keywords(given.get("keywords", {}))
        basis = qcschema.model_basis(given["model"], options)
    except InputError as problem:
        raise p4util.ValidationError(str(problem)) from None
    wants_properties = given["driver"] == "properties"
    changes = {
        "model": {"method": given["model"]["method"].partition("/")[0], "basis": basis or "(auto)"},
        "keywords": {**options, "function_kwargs": arguments},
        "driver": "energy" if wants_properties else given["driver"],
    }
    prepared = {**task, "molecule": {**task["molecule"], "fix_com": True, "fix_orientation": True}}
    prepared.update({"specification": {**given, **changes}} if "specification" in task else changes)

    results = []

    def keep_result(name: str, wfn: Any, **_: Any) -> None:
        if name.startswith("rt-xas"):
            results.append(wfn.xas)

    hooks["energy"]["post"].append(keep_result)
    try:
        reply = stock(prepared)
    finally:
        hooks["energy"]["post"].remove(keep_result)

    reply.update({"input_data": task} if "specification" in task else {name: task[name] for name in changes})
    reply["extras"][qcschema.EXTRAS_KEY] = results[-1].to_dict()
    if wants_properties:
        reply["return_result"] = results[-1].to_dict()
    if given.get("protocols", {}).get("native_files") == "all":
        reply.setdefault("native_files", {}).update(qcschema.native_files(results[-1]))
    return reply
