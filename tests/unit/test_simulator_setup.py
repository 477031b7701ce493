"""What each simulator is told, and refuses, before anything starts."""

import xml.etree.ElementTree as ElementTree

import pytest

from hil import InputError, Scenario
from hil.sim.gazebo.sdf import ModelTree
from hil.sim.select import open_simulator

ROTORS = [(0.2, -0.2, "ccw"), (-0.2, 0.2, "ccw"), (0.2, 0.2, "cw"), (-0.2, -0.2, "cw")]
BASE = "".join(
    f'<link name="r{n}"><pose>{x} {y} 0 0 0 0</pose><inertial><mass>0.05</mass></inertial><visual/></link>'
    for n, (x, y, _) in enumerate(ROTORS)
)
BASE += '<link name="body"><inertial><mass>1.8</mass><inertia><ixx>0.02</ixx></inertia></inertial></link>'
MOTORS = "".join(
    f'<plugin name="gz::sim::systems::MulticopterMotorModel"><linkName>r{n}</linkName><motorNumber>{n}</motorNumber>'
    f"<turningDirection>{way}</turningDirection><maxRotVelocity>1000</maxRotVelocity>"
    "<motorConstant>1e-5</motorConstant></plugin>"
    for n, (_, _, way) in enumerate(ROTORS)
)


@pytest.fixture
def models(tmp_path, monkeypatch):
    def write(mine=f"<include><uri>model://base</uri></include>{MOTORS}"):
        for name, body in (("base", BASE), ("mine", mine)):
            (tmp_path / name).mkdir(exist_ok=True)
            (tmp_path / name / "model.sdf").write_text(f'<sdf version="1.9"><model name="{name}">{body}</model></sdf>')
        monkeypatch.setenv("GZ_SIM_RESOURCE_PATH", str(tmp_path))
        return ModelTree("mine", [tmp_path])

    return write


def test_a_gazebo_model_is_read_through_its_includes_and_scaled(models):
    tree = models()
    assert (tree.mass_kg, tree.thrust_n) == pytest.approx((2.0, 40.0))
    assert [(rotor.front_m, -rotor.right_m, rotor.direction) for rotor in tree.rotors()] == ROTORS
    tree.scale(1.5, 2.0)
    copy = ElementTree.fromstring(tree.files()["models/base/model.sdf"])
    assert sum(float(mass.text) for mass in copy.iter("mass")) == pytest.approx(3.0)
    assert (float(copy.findtext(".//ixx")), copy.find(".//visual")) == (0.04, None)


@pytest.mark.parametrize(
    ("mine", "cause"),
    [
        ("<include><uri>model://mine</uri></include>", "includes itself"),
        ("<include><uri>model://bose</uri></include>", "did you mean 'base'"),
        ("<link>", "not XML"),
        (BASE, "no multicopter"),
    ],
)
def test_a_broken_gazebo_model_is_refused(models, mine, cause):
    with pytest.raises(InputError, match=cause):
        models(mine)


@pytest.mark.parametrize(
    ("sim", "changes", "cause"),
    [
        ("gazebo:mine", {"gust_m_s": 1.0, "wind_m_s": 3.0}, "cannot honour gust_m_s$"),
        ("gazebo:mine", {"mass_scale": 2.1}, "cannot hover"),
        ("jmavsim", {"mass_scale": 1.5}, "cannot honour mass_scale"),
        ("sih", {"sensors": "field", "wind_m_s": 1.0}, "cannot honour wind_m_s, sensors"),
        ("model", {"payload_kg": 1.0}, "cannot hover"),
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(models, sim, changes, cause):
    models()
    with pytest.raises(InputError, match=cause):
        open_simulator(sim).require(Scenario(**changes))


def test_px4_is_told_the_models_gps_delay():
    assert open_simulator("model").setup(Scenario()).parameters["EKF2_GPS_DELAY"] == 200
