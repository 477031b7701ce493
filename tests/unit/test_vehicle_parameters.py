"""What of a vehicle's parameter file flies, and how an older PX4's file is carried over."""

import pytest

from hil import InputError, Plan
from hil.campaign.config import load_config
from hil.sweep.store import digest

WHOLE = {f"COM_OTHER{number}": 0 for number in range(400)}


def written(folder, values, header=""):
    path = folder / "vehicle.params"
    path.write_text(header + "".join(f"{name},{value}\n" for name, value in values.items()))
    return path


def read(folder, values, header=""):
    return Plan().varied(params=written(folder, values, header)).params


def test_the_controllers_fly_and_the_wiring_is_set_aside(tmp_path):
    flown = {"MC_ROLLRATE_P": 0.1, "MPC_TILTMAX_AIR": 30.0, "IMU_GYRO_NF0_FRQ": 80.0, "THR_MDL_FAC": 0.3}
    flown |= {"IMU_GYRO_RATEMAX": 400, "CA_R2_SLEW": 0.1, "IMU_DGYRO_CUTOFF": 20.0}
    aside = {"CA_ROTOR0_PX": 0.2, "SENS_BOARD_ROT": 2, "CAL_ACC0_XOFF": 0.1, "MC_AT_START": 1, "RCAC_MODE": 1}
    found = read(tmp_path, flown | aside)
    assert (found.flown, found.set_aside, found.notes) == (flown, aside, ())


@pytest.mark.parametrize(
    ("values", "header", "cutoff"),
    [
        ({}, "# Version: 1.14.3\n", 0),
        (WHOLE, "", 0),
        (WHOLE | {"MC_YAW_TQ_CUTOFF": 2.0}, "# Version: 1.16.0\n", 2),
        ({}, "# Version: 1.16.0\n", None),
        ({}, "", None),
    ],
)
def test_a_filter_that_the_files_px4_lacked_is_turned_off(tmp_path, values, header, cutoff):
    assert read(tmp_path, {"MC_YAW_P": 2.8} | values, header).flown.get("MC_YAW_TQ_CUTOFF") == cutoff


def test_old_names_and_units_are_carried_over(tmp_path):
    old = {"MPC_XY_VEL_P": 0.09, "MPC_THR_HOVER": 0.25, "MC_DTERM_CUTOFF": 25.0, "MOT_SLEW_MAX": 0.2}
    found = read(tmp_path, old)
    assert found.flown["MPC_XY_VEL_P_ACC"] == pytest.approx(3.53, abs=0.01)
    assert (found.flown["IMU_DGYRO_CUTOFF"], found.flown["CA_R3_SLEW"]) == (25, 0.2)
    assert len(found.notes) == 3


def test_a_leftover_old_name_does_not_replace_its_successor(tmp_path):
    found = read(tmp_path, {"MOT_SLEW_MAX": 0.2, "CA_R0_SLEW": 0.0})
    assert (found.flown, found.set_aside) == ({"CA_R0_SLEW": 0}, {"MOT_SLEW_MAX": 0.2})


@pytest.mark.parametrize(
    ("values", "saying"),
    [
        ({"FW_RR_P": 0.1}, "no parameter of PX4's multicopter"),
        ({"MC_ROLRATE_P": 0.1}, "did you mean MC_ROLLRATE_P"),
        ({"MC_YAW_P": 2.0, "RCAC_MODE": 2}, "its stock gains are not what it flies"),
    ],
)
def test_a_file_that_would_be_misjudged_is_refused(tmp_path, values, saying):
    with pytest.raises(InputError, match=saying):
        read(tmp_path, values)


def test_hil_toml_names_a_file_beside_it_and_its_own_parameters_win(tmp_path):
    written(tmp_path, {"MC_YAW_P": 2.0, "MC_ROLL_P": 5.0})
    (tmp_path / "hil.toml").write_text('params = "vehicle.params"\n[parameters]\nMC_YAW_P = 3.0\n')
    assert load_config(folder=tmp_path).plan.to_json()["parameters"] == {"MC_YAW_P": 3.0, "MC_ROLL_P": 5.0}


def test_a_sweep_knows_an_edited_file_from_the_one_that_it_began_with(tmp_path):
    first, second = (digest(Plan(params=read(tmp_path, {"MC_YAW_P": gain}))) for gain in (2.0, 2.1))
    assert first != second
