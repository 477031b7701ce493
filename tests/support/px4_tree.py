"""A made-up tree with the names that the hooks look for. A hook belongs after each line that ends in `HERE`."""

import dataclasses

from hil.firmware import hooks
from hil.firmware.versions import versions

HERE = "hook here"
POSITION = "src/modules/mc_pos_control/PositionControl/PositionControl.cpp"
ATTITUDE = "src/modules/mc_att_control/AttitudeControl/AttitudeControl.cpp"
RATE = "src/lib/rate_control/rate_control.cpp"

_POSITION = """
void PositionControl::_positionControl() {
	Out vel_sp_position = towards(_pos, _pos_sp); @
	_vel_sp = vel_sp_position;
	_vel_sp.z() = clipped(_lim_vel_horizontal, _lim_vel_up, _lim_vel_down); @
	show(_vel_sp);
}
void PositionControl::_velocityControl(Time dt) {
	_vel_int(2) = 0;
	Out vel_error{lag()};
	Out acc_sp_velocity = pid(vel_error, _vel_dot); @
	if (beyond(_thr_sp, _lim_thr_min, _lim_thr_max, _lim_tilt)) {
		vel_error = {};
	}
	else {
		relax();
	} @
	_vel_int += dt * vel_error;
}
"""
_ATTITUDE = """
void AttitudeControl::setProportionalGain(In gain) { _yaw_w = gain.z; }
Out AttitudeControl::update(In q) const {
	const ns::Out<3> eq = turn(q);
	auto rate_setpoint = scaled(eq); @
	for (int n : axes) {
		rate_setpoint[n] = within(_rate_limit);
	} @
	return finished(rate_setpoint);
}
"""
_RATE = """
Out RateControl::update(In rate_sp, In angular_accel, Time dt, bool landed) {
	Out rate_error = minus(rate_sp);
	Out torque = mix(0.5f, _weight, rate_error, angular_accel); @
	return finished(torque);
}
void RateControl::updateIntegral(In error) {
	_rate_int = summed(error, _control_allocator_saturation_positive, _control_allocator_saturation_negative);
}
"""
_OLD_NAMES = {
    "_lim_vel_up": "_constraints.speed_up",
    "_lim_vel_down": "_constraints.speed_down",
    "_lim_tilt": "_constraints.tilt",
    "show(_vel_sp)": "show(_lim_vel_up, _lim_vel_down, _lim_tilt)",  # there, but not what the controller obeys
    "_control_allocator_": "_mixer_",
    "Some.msg": "some.msg",
    "lib/rate_control/rate_control": "modules/mc_rate_control/RateControl/RateControl",
    "MulticopterPositionControl.cpp": "mc_pos_control_main.cpp",
}


def _module(name, member):
    return f'#include "a.h" @\n#include "b.h"\n{name}::{name}(int n) : _a{{n}}, _b(n) {{ @\n\t{member}.go();\n}}\n'


def _header(name):
    return f"#ifndef G\n#define G\n#include <b> @\nclass {name};\nclass {name} final {{\npublic: @\n}};\n#endif\n"


def _build_list(more=""):
    return f"px4_add_module(MAIN made_up\n{more}\tDEPENDS one @\n\ttwo)\n"


def made_up(era):
    """`era` is old, middle or new."""
    files = {
        "msg/CMakeLists.txt": "set( msg_files @\n\tSome.msg\n)\n",
        "src/lib/CMakeLists.txt": "add_subdirectory(apple) @\nadd_subdirectory(zebra)\n",
        "src/modules/logger/logged_topics.cpp": "void LoggedTopics::add_default_topics() { @\n}\n",
        "src/modules/mc_pos_control/CMakeLists.txt": _build_list(),
        "src/modules/mc_att_control/CMakeLists.txt": _build_list(),
        "src/modules/mc_rate_control/CMakeLists.txt": _build_list("\tMODULE_CONFIG a.yaml @\n" * (era == "new")),
        "src/modules/mc_pos_control/MulticopterPositionControl.cpp": _module("MulticopterPositionControl", "_control"),
        "src/modules/mc_att_control/mc_att_control_main.cpp": _module(
            "MulticopterAttitudeControl", "_attitude_control"
        ),
        "src/modules/mc_rate_control/MulticopterRateControl.cpp": _module("MulticopterRateControl", "_rate_control"),
    }
    for path, name, text in (POSITION, "Position", _POSITION), (ATTITUDE, "Attitude", _ATTITUDE), (RATE, "Rate", _RATE):
        files |= {path: text, path.replace(".cpp", ".hpp"): _header(f"{name}Control")}
    for new, old in _OLD_NAMES.items() if era == "old" else ():
        files = {name.replace(new, old): text.replace(new, old) for name, text in files.items()}
    return {name: text.replace("@", f"{'#' if '.txt' in name else '//'} {HERE}") for name, text in files.items()}


def plant(folder, monkeypatch, era="middle"):
    """Its laws count as known ones."""
    files = made_up(era)
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    laws = hooks.survey(folder, lambda name: files[name].encode() if name in files else None).laws
    monkeypatch.setattr(hooks, "versions", lambda: [dataclasses.replace(versions()[0], laws=list(laws.values()))])
    return folder
