// A multirotor in six degrees of freedom, with its sensors. hil/sim/scenario.py names and documents the settings.
#pragma once

#include "field_sensors.hpp"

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

	// Advances kStepUs. Motors are in the airframe's order, from 0 to 1.
	void step(const float motors[kMostRotors], bool armed);

	Vec accelerometer() { return _specific_force + _noise.vector(_accelerometer_noise) + field.accelerometer; }
	Vec gyroscope() { return rate + _noise.vector(_gyroscope_noise) + field.gyroscope; }
	Vec magnetometer();
	double barometric_height() { return -body.position.z + _noise.normal(_barometer_noise) + field.barometer_m; }
	bool gps_due() const { return time_us % _gps_period_us < kStepUs; }
	Motion gps();

	uint64_t time_us = 0;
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

	void integrate(const float motors[kMostRotors]);
	Vec ground_force(const Motion &point, Vec &anchor, double mass) const;
	Vec swing_payload();

	double _mass, _rotor_thrust, _rotor_torque, _curve, _motor_blend, _drag;
	double _gust, _payload_mass, _cable, _rotor_loss, _rotor_loss_after_s, _wind_after_s;
	double _accelerometer_noise, _gyroscope_noise, _magnetometer_noise, _barometer_noise, _gps_noise;
	uint64_t _gps_period_us, _seed, _armed_us = 0;
	Vec _inertia, _wind, _ground_down, _rotors[kMostRotors]; // x and y from the centre of gravity
	double _spins[kMostRotors];
	Foot _feet[4];

	double _motors[kMostRotors] {}, _thrusts[kMostRotors] {};
	Vec _air, _gust_now, _specific_force, _payload_anchor;
	Motion _payload;
	std::vector<Motion> _history;
	size_t _oldest = 0;
	Noise _noise, _weather;
	bool _armed = false;
};

} // namespace sim
