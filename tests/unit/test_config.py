from pathlib import Path

import pytest

import hil as package
from hil import InputError
from hil.campaign.config import load_config
from support.command import hil

SETTINGS = """# Büro
profile = "flown"
airframe = "x500"
[limits]
tilt_deg = 45
[scenario]
mass_scale = 1.25
[trajectory]
order = 1
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "hil.toml").write_bytes(text.encode(encoding))
    return load_config(folder=tmp_path).plan


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_it_reads_the_same_however_an_editor_saved_it(tmp_path, encoding, line_end):
    plan = load(tmp_path, SETTINGS.replace("\n", line_end), encoding)
    assert (plan.profile.name, plan.scenario.airframe.name) == ("flown", "x500")
    assert (plan.limits.tilt_deg, plan.scenario.mass_scale, len(plan.test_path.waypoints)) == (45.0, 1.25, 4)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('profil = "flown"', "unknown key 'profil'; did you mean 'profile'"),
        ("[limits]\ntilt = 1", "limits: unknown key 'tilt'; did you mean 'tilt_"),
        ("[limits.health]\ncpu_lod = 1", "limits: health: unknown key 'cpu_lod'; did you mean 'cpu_load'"),
        ("[scenario]\nmas_scale = 1", "scenario: unknown key 'mas_scale'; did you mean 'mass_scale'"),
        ('[limits]\ntilt_deg = "45"', "limits: tilt_deg must be a finite number"),
        ("[limits]\ntilt_deg = nan", "tilt_deg must be a finite number"),
        ("[limits]\ntilt_deg = -1", "tilt_deg must be between"),
        ("[limits]\ntilt_deg = 4,5", "line 2"),
        ('learning_path = "flihgt"', "did you mean 'flight'"),
        ("[trajectory]\norder = 0", "order must be between"),
        ("[parameters]\nMPC_XY_P = true", "MPC_XY_P must be a PX4 parameter's name with a number"),
        ('checks = ["absent.py:check"]', "cannot load absent.py:check"),
        ("format = 2", "upgrade px4-rcac-hil"),
    ],
)
def test_a_mistake_gets_its_place_and_the_nearest_name(tmp_path, text, said):
    with pytest.raises(InputError) as caught:
        load(tmp_path, text)
    assert "hil.toml" in str(caught.value) and said in str(caught.value)


def test_another_encoding_is_named_with_its_line(tmp_path):
    with pytest.raises(InputError, match="line 1: not UTF-8"):
        load(tmp_path, SETTINGS.replace("x500", "büro.toml"), "latin-1")


@pytest.mark.parametrize("encoding", ["cp1252", "gbk"])
def test_a_comment_may_be_in_a_windows_code_page(tmp_path, encoding):
    assert load(tmp_path, SETTINGS, encoding).scenario.mass_scale == 1.25


def test_names_and_suffixes_may_be_in_capitals(tmp_path, monkeypatch):
    plan = load(tmp_path, 'airframe = "X500"\nprofile = "Flown"\nlearning_path = "Flight"')
    assert (plan.scenario.airframe.name, plan.profile.name) == ("x500", "flown")
    (tmp_path / "Mine.TOML").write_bytes((Path(package.__file__).parent / "sim/airframes/x500.toml").read_bytes())
    monkeypatch.chdir("/")
    assert load(tmp_path, 'airframe = "Mine.TOML"').scenario.airframe.name == "Mine"


def test_the_users_own_files_lie_beside_it(tmp_path):
    root = Path(package.__file__).parent
    (tmp_path / "mine.toml").write_text((root / "sim/airframes/x500.toml").read_text().replace("= 2.0", "= 2.5"))
    (tmp_path / "calm.toml").write_text(
        (root / "tuners/rcac/profiles/robust.toml").read_text().replace("[1.2]", "[0.4]")
    )
    plan = load(tmp_path, 'airframe = "mine.toml"\nprofile = "calm.toml"')
    assert (plan.scenario.airframe.mass_kg, plan.profile.position.ratio) == (2.5, (0.4,))


@pytest.mark.parametrize(
    ("body", "code", "said"),
    [
        ('Check("health.mine", "pass", "fine")', 0, "PASS"),
        ('Check("health.mine", "fail", "not to my liking")', 1, "not to my liking"),
        ("True", 2, "must return a hil.Check"),
        ("1 / 0", 2, "ZeroDivisionError"),
    ],
)
def test_the_users_own_check_joins_ours(flown, tmp_path, monkeypatch, body, code, said):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(f"from hil import Check\ndef mine(log): return {body}\n")
    Path("hil.toml").write_text('checks = ["mine.py:mine"]')
    done = hil("check", flown.default.log.path)
    assert done.code == code
    assert said in done.out + done.err
