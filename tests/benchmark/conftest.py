import pytest
from espresso_case import SILICON, make_case


@pytest.fixture(scope="session")
def silicon(tmp_path_factory):
    """The stem of silicon on 3×3×3 from Quantum ESPRESSO, with its SCDM gauge."""
    return make_case(tmp_path_factory.mktemp("espresso") / "silicon", SILICON, 3, scdm=True)
