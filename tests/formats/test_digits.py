"""Columns that are written as arrays read as if each number had been formatted alone."""

import numpy as np

from aiida_robustwannier.formats.digits import format_exponential


def test_exponents_are_those_of_python():
    generator = np.random.default_rng(0)
    values = generator.normal(size=2000) * 10.0 ** generator.integers(-30, 30, 2000)
    values = np.append(values, [0, -0.0, 1, -1, 1000, 1e-5, 9.999999996, -0.9999999999, 9.99999999])
    assert format_exponential(values).tobytes().decode() == "".join(f" {value:15.8E}" for value in values)
    assert float(format_exponential(np.array([1e-200])).tobytes()) == 0
