"""Write columns of numbers as whole arrays of bytes, which is twenty times faster than one by one."""

from __future__ import annotations

from functools import cache

import numpy as np

DECIMALS = 12
WIDTH = 18


def format_integers(values: np.ndarray, largest: int) -> np.ndarray:
    """Return the bytes (..., width) of integers: five wide, or wider so that `largest` keeps a blank."""
    width = max(5, len(str(largest)) + 1)
    rest = np.abs(values)
    text = np.empty((*rest.shape, width), np.uint8)
    sign = np.where(values < 0, ord("-"), ord(" "))
    for position in range(width - 1, -1, -1):
        shown = (rest > 0) | (position == width - 1)
        text[..., position] = np.where(shown, rest % 10 + ord("0"), sign)
        sign = np.where(shown, sign, ord(" "))
        rest = rest // 10
    return text


def format_complex(values: np.ndarray, out: np.ndarray) -> None:
    """Fill the bytes `out` (..., 37) with lines of a real and an imaginary part, as 2F18.12 does."""
    parts = np.ascontiguousarray(values, complex).view(float).reshape(*values.shape, 2)
    if not (np.abs(parts) < 9.5).all():
        form = "%18.12f%18.12f\n" if (np.abs(parts) < 999).all() else "%18.9e%18.9e\n"
        text = form * values.size % tuple(parts.ravel().tolist())
        out[...] = np.frombuffer(text.encode(), np.uint8).reshape(out.shape)
        return
    groups, leads = _digit_tables()
    for column in range(2):
        part, start = parts[..., column], column * WIDTH
        rest = np.rint(np.abs(part) * 10.0**DECIMALS).astype(np.int64)
        for end in range(start + WIDTH, start + WIDTH - DECIMALS, -4):
            higher = rest // 10_000
            out[..., end - 4 : end].view(np.uint32)[..., 0] = groups.take(rest - higher * 10_000)
            rest = higher
        out[..., start + 2 : start + 6].view(np.uint32)[..., 0] = leads.take(rest + 10 * np.signbit(part))
        out[..., start : start + 2].view(np.uint16)[..., 0] = 0x2020
    out[..., -1] = ord("\n")


def format_exponential(values: np.ndarray) -> np.ndarray:
    """Return the bytes (..., 16) of finite numbers, as " %15.8E" does. Those below 1e-99 become zero."""
    size = np.where(np.abs(values) < 1e-99, 0, np.abs(values))
    power = np.floor(np.log10(size, out=np.zeros_like(size), where=size > 0)).astype(int)
    power += np.rint(size * 10.0 ** (8 - power)) >= 10**9
    first, rest = np.divmod(np.rint(size * 10.0 ** (8 - power)).astype(np.int64), 10**8)
    groups, leads = _digit_tables()
    powers = np.frombuffer("".join(f"E{number:+03}" for number in range(-99, 100)).encode(), np.uint32)
    words = [
        leads[first + 10 * np.signbit(values)],
        groups[rest // 10_000],
        groups[rest % 10_000],
        powers[power + 99],
    ]
    return np.stack(words, axis=-1).view(np.uint8)


@cache
def _digit_tables() -> tuple[np.ndarray, np.ndarray]:
    """Return four bytes for each of 0000 to 9999, and for each sign and digit before the point."""
    groups = np.indices((10,) * 4, np.uint8).reshape(4, -1).T + np.uint8(ord("0"))
    leads = "".join(f" {sign}{digit}." for sign in " -" for digit in range(10))
    return np.frombuffer(groups.tobytes(), np.uint32), np.frombuffer(leads.encode(), np.uint32)
