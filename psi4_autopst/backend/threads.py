"""Keeping BLAS's threads out of the way of Psi4's."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _own_pools() -> ThreadpoolController:
    return ThreadpoolController().select(threading_layer="pthreads")


def inside_psi4() -> AbstractContextManager[Any]:
    """A BLAS with a pool of its own, such as Debian's, fights Psi4's OpenMP threads: two are then slower than one."""
    return _own_pools().limit(limits=1)
