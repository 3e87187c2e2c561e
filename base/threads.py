"""Limits the threads of the linear algebra libraries."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    """Like ``threadpool_limits(1)``, whose search for libraries takes longer than a small solve."""
    limit: AbstractContextManager[object] = _libraries(len(sys.modules)).limit(limits=1)
    return limit


@lru_cache(maxsize=1)
def _libraries(imported: int) -> ThreadpoolController:
    """Searched for again when the number of modules changes, since an import may load a library."""
    return ThreadpoolController()
