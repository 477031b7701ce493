// A multirotor in six degrees of freedom, with its sensors. hil/sim/scenario.py names and documents the settings.
#pragma once

#include "field_sensors.hpp"

#include <array>
#include <vector>

namespace sim
{

struct Motion {
	Vec position, velocity;
};

class Model
{
public:
	explicit Model(const Settings &settings);

	// Advances one step of its pace. Motors are in the airframe's order, from 0 to 1.
	void step(const float motors[kMostRotors], bool armed);

	Vec accelerometer() { return _specific_force + _noise.vector(_accelerometer_noise) + field.accelerometer + _vibration.accelerometer; }
	Vec gyroscope() { return rate + _noise.vector(_gyroscope_noise) + field.gyroscope + _vibration.gyroscope; }
	Vec magnetometer();
	double barometric_height() { return -body.position.z + _noise.normal(_barometer_noise) + field.barometer_m; }
	bool gps_due() const { return time_us % _gps_period_us < time_us - pace.time_us(steps - 1); }
	Motion gps();

	const Pace pace;
	uint64_t steps = 0, time_us = 0;
	Vec outside_torque; // that the handling course asks for, in N m
	double most_swing_deg = 0; // of the slung load's cable from the vertical, since the boot
	Motion body;
	Quat attitude;
	Vec rate;
	FieldSensors field; // all zero with ideal sensors
	int rotors;
	bool rough, touching = true;

private:
	struct Foot {
		Vec offset, anchor;
	};

	using Commands = std::array<double, kMostRotors>;

	struct Mass {
		double kg;
		Vec inertia, centre;
	};

	double armed_s() const { return _armed ? (time_us - _armed_us) * 1e-6 : 0; }
	Commands delayed(const float motors[kMostRotors]);
	Vec turn_rotors(const Commands &commands, Vec &torque);
	void integrate(const Commands &commands);
	Vec ground_force(const Motion &point, Vec &anchor, double mass) const;
	Vec swing_payload();

	Vibration _vibration;
	int _substeps;
	Mass _mass, _bare; // before and after the release
	double _dt, _delay_substeps, _rotor_momentum, _sag, _fade_per_s, _release_after_s, _rotors_down = 0;
	double _rotor_thrust, _rotor_torque, _curve, _motor_blend, _drag;
	double _gust, _payload_mass, _cable, _rotor_loss, _rotor_loss_after_s, _wind_after_s;
	double _accelerometer_noise, _gyroscope_noise, _magnetometer_noise, _barometer_noise, _gps_noise;
	uint64_t _gps_period_us, _seed, _armed_us = 0;
	Vec _linear_drag, _turning_drag, _wind, _ground_down, _torque_per_thrust, _rotors[kMostRotors];
	double _spins[kMostRotors], _efficiencies[kMostRotors];
	Foot _feet[4];

	double _motors[kMostRotors] {}, _thrusts[kMostRotors] {};
	double _load = 0, _momentum = 0; // the rotors' mean share of full thrust, and their angular momentum about up
	std::vector<Commands> _commands;
	size_t _newest = 0;
	Vec _air, _gust_now, _specific_force, _payload_anchor;
	Motion _payload;
	std::vector<Motion> _history;
	size_t _oldest = 0;
	Noise _noise, _weather;
	bool _armed = false;
};

} // namespace sim
