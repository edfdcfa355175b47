"""Settings out of QCSchema keywords, and results into and out of QCSchema. Nothing here needs Psi4."""

import base64
import io
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...inputs.settings import NAMES, PREFIX, canonical_name
from ...output.hdf5 import write_result
from ...result import Result, load

EXTRAS_KEY = "rt_xas"
NATIVE_FILE = "rt-xas.h5"


def split_keywords(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keyword arguments for `energy()`, and the options for Psi4. Names come back in lower case."""
    nested = keywords.get("function_kwargs", {})
    if not isinstance(nested, Mapping):
        raise InputError(f"rt-xas: function_kwargs={nested!r}: give a mapping of keyword arguments.")
    arguments, options = {}, {}
    for key, value in (*keywords.items(), *nested.items()):
        name = key.strip().lower().replace(PREFIX + "_", PREFIX)
        if name in NAMES or name.startswith(PREFIX):
            arguments[canonical_name(name, value)] = value
        elif name == "dft_functional" or key in nested:
            arguments[name] = value
        elif name != "function_kwargs":
            options[name] = value
    return arguments, options


def plain_variables(variables: Mapping[str, Any]) -> dict[str, Any]:
    """Psi4 variables as numbers and nested lists."""
    return {name: np.asarray(value).tolist() for name, value in variables.items()}


def native_files(result: Result) -> dict[str, str]:
    """The HDF5 file, in base64: QCEngine and QCFractal pass results on as JSON, which can't hold bytes."""
    file = io.BytesIO()
    write_result(file, result)
    return {NATIVE_FILE: base64.b64encode(file.getvalue()).decode("ascii")}


def from_qcschema(source: Any) -> Result:
    """The result in an `AtomicResult` (v1, v2, or either as a dictionary) or in a QCFractal record.

    It has its time signals if the task kept its native files.
    """
    error = _field(source, "error")
    status = getattr(_field(source, "status"), "value", "complete")
    if status != "complete" or _field(source, "success") is False:
        subject = "the task failed" if status == "complete" else f"record {source.id} has status {status!r}"
        reason = f": {_field(error, 'error_message')}" if error else "; wait until it is complete."
        raise InputError(f"rt-xas: {subject}{reason}")
    data = (_field(source, "extras") or {}).get(EXTRAS_KEY)
    if data is None:
        raise InputError(
            f"rt-xas: this {type(source).__name__} holds no spectrum; give the AtomicResult or the QCFractal "
            "record of an rt-xas task."
        )
    file = (_field(source, "native_files") or {}).get(NATIVE_FILE)
    return Result.from_dict(data) if file is None else _load_native(getattr(file, "data", file))


def _field(source: Any, name: str) -> Any:
    return source.get(name) if isinstance(source, Mapping) else getattr(source, name, None)


def _load_native(text: str) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, NATIVE_FILE)
        path.write_bytes(base64.b64decode(text))
        return load(path)
