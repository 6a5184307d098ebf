"""Doing things once for all ranks: work on rank 0, and messages to the user."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

from .errors import LLBError

T = TypeVar("T")
log = logging.getLogger("llb")


def together(comm: Any, work: Callable[[], T]) -> T:
    """Do work that needs no messages on every rank. If it fails on one, all raise that error."""
    result, failure = None, None
    try:
        result = work()
    except LLBError as error:
        failure = error
    except OSError as error:
        failure = file_error(error)
    if comm.allreduce(failure is not None):
        raise next(filter(None, comm.allgather(failure)))
    return result  # type: ignore[return-value]


def on_root(comm: Any, work: Callable[[], T]) -> T:
    """Do the work on rank 0. Every rank gets its result, or raises its error."""
    return comm.bcast(together(comm, work if comm.rank == 0 else lambda: None))


def file_error(error: OSError) -> LLBError:
    return LLBError(f"cannot write or read {error.filename or 'the results'}: {error.strerror or error}")


class Notes:
    """Messages from rank 0 through the logger `llb`. Warnings are given once, and kept for the summary."""

    def __init__(self, comm: Any) -> None:
        self._speaks = comm.rank == 0
        self.warnings: list[str] = []

    def tell(self, message: str) -> None:
        if self._speaks:
            log.warning("notice: %s", message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            if self._speaks:
                log.warning("warning: %s", message)
