import numpy  # noqa: F401  (its threads can be limited only once it is loaded)
import pytest

from linktomo.base.threads import one_thread


@pytest.fixture(autouse=True)
def _one_thread():
    """Threads slow small matrices down many times over on a busy machine."""
    with one_thread():
        yield
