"""Hypothesis strategies that damage a file as disks, editors and failing programs do."""

import os
import re
import tracemalloc
from contextlib import contextmanager

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

# The samples have a few kilobytes, and the readers' buffers a few megabytes.
MOST_BYTES = 50e6
WORDS = [
    *(
        b"",
        b"0",
        b"-1",
        b"1",
        b"3",
        b"0.5",
        b"99999",
        b"2147483648",
        b"9" * 30,
        b"1e300",
        b"-1e-300",
        b"1e999",
    ),
    *(b"NaN", b"inf", b"*****", b"3*2", b"1/0", b"1,5", b"-", b".", b"?", b"=", b"'", b'"', b";", b"x"),
    *(b"end", b"begin", b"\nend\n", b"\n", b"\r", b"\0", b"\xff", b"\xff\xff\xff\x7f", "²".encode()),
]


def seeded(examples):
    """The same examples on every run; MUTATION_EFFORT=20 tries twenty times as many."""
    return settings(
        max_examples=examples * int(os.environ.get("MUTATION_EFFORT", 1)),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def mutations(draw, content):
    """The content with one to three of its words, lines, bytes or stretches changed."""
    for _ in range(draw(st.integers(1, 3))):
        pattern = draw(st.sampled_from([rb"\S+", rb"[0-9.]+", rb"[^\n]*\n", rb"(?s).", rb"(?s).{1,40}"]))
        spans = [match.span() for match in re.finditer(pattern, content)] or [(0, 0)]
        # Headers are short and decide most, so they get half the draws.
        start, end = spans[draw(st.integers(0, 90) | st.integers(0, 10**5)) % len(spans)]
        new = draw(st.sampled_from([*WORDS, 2 * content[start:end], None, None]) | st.binary(max_size=4))
        content = content[:start] if new is None else content[:start] + new + content[end:]
    return content


@contextmanager
def bounded_memory():
    tracemalloc.start()
    try:
        yield
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < MOST_BYTES
