"""The elements of a POSCAR from before VASP 5, which has no line for them."""

from __future__ import annotations

import re
from itertools import groupby, islice

from ase.data import atomic_numbers

_TERM = r"([A-Z][a-z]?)([1-9][0-9]{0,4})?"
# Alone among other words, these are more likely English than chemistry.
_WORDS = ("Am", "As", "At", "Be", "He", "In", "No")


def find_elements(title: str, remarks: list[list[str]], counts: list[int]) -> list[str]:
    """Return an element for each count, from the words after each position or from the title.

    A file that does not tell, or contradicts itself, is a ValueError.
    """
    beside, above = _from_positions(remarks, counts), _from_title(title, counts)
    if beside and above and beside != above:
        raise ValueError(
            f"the elements are {' '.join(above)} in the title, but {' '.join(beside)} beside the positions"
        )
    if not beside and not above:
        raise ValueError("the elements are not named")
    return beside or above


def _from_positions(remarks: list[list[str]], counts: list[int]) -> list[str]:
    symbols = [_read_symbol(words) for words in remarks]
    if not any(symbols):
        return []
    remaining = iter(symbols)
    groups = [set(islice(remaining, count)) - {""} for count in counts]
    if any(len(group) > 1 for group in groups):
        raise ValueError(f"the elements beside the positions do not come in groups of {counts}")
    return [group.pop() for group in groups] if all(groups) else []


def _read_symbol(words: list[str]) -> str:
    """F is also a flag of selective dynamics, but those come in threes."""
    flagged = len(words) >= 3 and all(re.match(r"\.?[TF]", word) for word in words[:3])
    match = re.fullmatch(r"([A-Z][a-z]?)[-+0-9]*", "".join(words[3 * flagged :][:1]))
    return match[1] if match and atomic_numbers.get(match[1]) else ""


def _from_title(title: str, counts: list[int]) -> list[str]:
    """Take the title's one run of symbols, such as Ga As, Ga4 As4 or GaAs, if it fits the counts."""
    words = re.split(r"[\s,:;]+", title.strip())
    runs = [list(run) for chemical, run in groupby(words, _is_formula) if chemical]
    if len(runs) != 1:
        return []
    terms = re.findall(_TERM, " ".join(runs[0]))
    symbols = [symbol for symbol, _ in terms]
    lone = len(symbols) == 1 and len(words) > 1
    if len(symbols) != len(counts) or (lone and (len(symbols[0]) == 1 or symbols[0] in _WORDS)):
        return []
    if symbols == runs[0]:
        return symbols
    ratios = {count / int(number or 1) for count, (_, number) in zip(counts, terms, strict=True)}
    # Capitals alone can be an abbreviation, such as SC or BCC.
    abbreviation = len(words) > 1 and runs[0][0].isupper() and runs[0][0].isalpha()
    return symbols if len(ratios) == 1 and len(set(symbols)) == len(symbols) and not abbreviation else []


def _is_formula(word: str) -> bool:
    terms = re.findall(_TERM, word)
    whole = "".join(map("".join, terms)) == word
    return whole and bool(terms) and all(atomic_numbers.get(symbol) for symbol, _ in terms)
