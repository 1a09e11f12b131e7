import numpy as np
import pytest
from PIL import Image

from aiida_robustwannier import InputError, Options, wannierize
from aiida_robustwannier.models import PlaneWave, TightBinding, haldane
from aiida_robustwannier.plots.pictures import draw_pictures, picture_paths
from tests.reference_models import dirac

EVERY = {"functions", "obstruction", "frame", "decay", "convergence"}
CHAIN = PlaneWave({1: -4, 2: 1j}, 3.0, 3, 200)
CASES = {
    "molecule": (lambda: dirac(4).overlaps((1, 1, 1)), {}, {"functions", "convergence"}),
    "split chain": (lambda: CHAIN.overlaps([8]), {"split": True}, EVERY),
    "entangled chain": (lambda: CHAIN.overlaps([8]), {"num_wann": 2}, EVERY),
    "bare sheet": (
        lambda: haldane(1, 0, 0).overlaps((5, 4), shift=(0.5,)),
        {"minimize": False},
        EVERY - {"convergence"},
    ),
    "crystal": (lambda: dirac(4).overlaps((4, 3, 2)), {}, EVERY),
}


@pytest.mark.parametrize("name", CASES)
def test_the_pictures_that_apply_are_written_under_the_announced_names(name, tmp_path):
    build, options, expected = CASES[name]
    overlaps, stem = build(), tmp_path / "a.b"
    paths = draw_pictures(overlaps, wannierize(overlaps, Options(**options)), stem)
    assert {path.name for path in paths} == {f"a.b_{each}.png" for each in expected}
    assert set(tmp_path.iterdir()) == set(paths) <= set(picture_paths(stem))
    for path in paths:
        with Image.open(path) as image:
            assert np.ptp(np.asarray(image.convert("RGB"), int), axis=-1).max() > 100, "nothing in colour"


def test_a_refused_band_gets_its_obstruction_alone(tmp_path):
    paths = draw_pictures(haldane(0.1, 1, 1).overlaps((9, 9)), None, tmp_path / "x")
    assert paths == [tmp_path / "x_obstruction.png"]


def test_one_existing_picture_stops_them_all_unless_forced(tmp_path):
    overlaps = TightBinding(lambda k: np.diag([0, 1]), 1.0).overlaps([1])
    result, mine = wannierize(overlaps), tmp_path / "x_convergence.png"
    mine.write_text("mine")
    with pytest.raises(InputError, match="exists"):
        draw_pictures(overlaps, result, tmp_path / "x")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert mine in draw_pictures(overlaps, result, tmp_path / "x", force=True)
    assert mine.read_bytes().startswith(b"\x89PNG")
