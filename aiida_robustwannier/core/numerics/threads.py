"""Work over k in cache-sized chunks, on as many threads as the caller allows.

NumPy releases the interpreter lock inside its loops, and the matrices are too small for a threaded
BLAS to help, so the threads take chunks of k-points. The chunks do not depend on the number of
threads, and neither do the results.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

# Bytes of one operand in a chunk: a few such operands fit in a core's second-level cache.
CHUNK_BYTES = 2**18
# A login node has a hundred cores and as many users.
MOST_BY_DEFAULT = 8
# Set to 1 before NumPy is imported, these keep a BLAS from starting threads at all.
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

_pool: ContextVar[tuple[Any, int] | None] = ContextVar("pool", default=None)


@contextmanager
def use_threads(count: int) -> Iterator[None]:
    """Let the work inside the block use `count` threads of ours, and none of the BLAS."""
    with ExitStack() as stack:
        if any(os.environ.get(name) != "1" for name in BLAS_THREADS):
            from threadpoolctl import threadpool_limits

            stack.enter_context(threadpool_limits(1, "blas"))
        if count > 1:
            from concurrent.futures import ThreadPoolExecutor

            executor = stack.enter_context(ThreadPoolExecutor(count - 1))
            stack.callback(_pool.reset, _pool.set((executor, count)))
        yield


def for_chunks(work: Callable[[slice], None], size: int, bytes_each: int) -> None:
    """Call `work` on slices that cover range(size), given the bytes that one item holds."""
    count = min(size, -(-size * bytes_each // CHUNK_BYTES))
    chunks = [slice(size * i // count, size * (i + 1) // count) for i in range(count)]

    def run(share: list[slice]) -> None:
        for chunk in share:
            work(chunk)

    executor, threads = _pool.get() or (None, 1)
    # Waking a thread costs about as much as a chunk.
    threads = max(1, min(threads, count // 2))
    others = [executor.submit(run, chunks[i::threads]) for i in range(1, threads)] if executor else []
    run(chunks[::threads])
    for future in others:
        future.result()


def available_threads() -> int:
    """Return OMP_NUM_THREADS, which schedulers and users set, or else the cores that this process may use."""
    requested = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if requested.isdecimal() and int(requested) > 0:
        return int(requested)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MOST_BY_DEFAULT)
