"""Keeps Ctrl-C an interrupt, wherever in a library it strikes."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interrupts_unwrapped() -> Iterator[None]:
    """A compiled module that is interrupted as it loads raises ImportError. This undoes that."""
    try:
        yield
    except Exception as error:
        if isinstance(error.__cause__, KeyboardInterrupt):
            raise error.__cause__ from None
        raise
