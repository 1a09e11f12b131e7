from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from aiida_robustwannier import InputError, NotContinuousError, wannierize, write_amn, write_seedname
from aiida_robustwannier.cli import main
from aiida_robustwannier.models import TightBinding, diagnose_projection
from tests.core.random_models import random_model

SOUND = random_model(1, 0, 2, 3).overlaps((3, 3, 3))
START = np.tile(np.eye(2), (27, 1, 1))
AT_GAMMA = ((SOUND.neighbours == 0) | (np.arange(27) == 0))[..., None, None]
FACTORS = {
    "all overlaps are zero": 0,
    "all overlaps are zero (below": 1e-6,
    "all overlaps at k = (0, 0, 0) are zero": ~AT_GAMMA,
    "all overlaps of band 2 are zero": np.diag([1, 0]),
    f"step {SOUND.stencil.steps[0].tolist()}": np.arange(len(SOUND.matrices))[:, None, None, None] > 0,
}


@pytest.mark.parametrize("message", FACTORS)
@pytest.mark.parametrize("command", ["gauge", "check"])
def test_a_file_of_vanishing_overlaps_is_damaged(tmp_path, command, message):
    write_seedname(tmp_path / "x", replace(SOUND, matrices=SOUND.matrices * FACTORS[message]))
    if command == "check":
        write_amn(tmp_path / "x.amn", START, SOUND.mesh)
    outcome = CliRunner().invoke(main, [command, str(tmp_path / "x")], catch_exceptions=False)
    assert outcome.exit_code == 1
    assert "x.mmn: " in outcome.stderr and message in outcome.stderr


@pytest.mark.parametrize("factor", [*FACTORS.values(), np.where(AT_GAMMA, np.nan, 1), 3])
def test_python_refuses_the_same_overlaps(factor):
    damaged = replace(SOUND, matrices=SOUND.matrices * factor)
    with pytest.raises(InputError, match="damaged"):
        wannierize(damaged)
    with pytest.raises(InputError, match="damaged"):
        diagnose_projection(damaged, START)


def test_links_that_parity_empties_mean_a_coarse_mesh():
    def inverted(kpoint):
        cosine, sine = np.cos(2 * np.pi * kpoint[0]), np.sin(2 * np.pi * kpoint[0])
        return np.array([[cosine, -1j * sine], [1j * sine, -cosine]])

    model = TightBinding(inverted, [[1.0]], bands=1)
    with pytest.raises(NotContinuousError):
        wannierize(model.overlaps((2,)))
    assert wannierize(model.overlaps((12,))).report.continuous
