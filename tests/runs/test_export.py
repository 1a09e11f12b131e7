import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.runs.export import check_folder


@pytest.mark.parametrize(
    "ending", ["_hr.dat", "_group_2_hr.dat", "_model.win", "_up_model_hr.dat", "_group_2_model_centres.xyz"]
)
def test_a_file_that_the_export_would_replace_is_found_before_the_run(tmp_path, ending):
    (tmp_path / f"Si{ending}").touch()
    check_folder(tmp_path, "Ge.cif")
    with pytest.raises(InputError, match=f"Si{ending}"):
        check_folder(tmp_path, "Si.cif")
