// A quadcopter in six degrees of freedom, with its sensors. hil/sim/scenario.py names and documents the settings.
#pragma once

#include "geometry.hpp"

#include <cstdint>
#include <random>
#include <string>
#include <vector>

namespace sim
{

constexpr uint64_t kStepUs = 4000;
constexpr int kStepsPerTick = 5;

struct Motion {
	Vec position, velocity;
};

// The standard library's distributions differ between platforms; its engine does not.
class Noise
{
public:
	void seed(uint64_t value) { _engine.seed(value); }
	double normal(double deviation);
	Vec vector(double deviation) { return {normal(deviation), normal(deviation), normal(deviation)}; }

private:
	std::mt19937_64 _engine;
};

class Model
{
public:
	// `settings` holds lines of "name value". Throws std::out_of_range for a missing one.
	explicit Model(const std::string &settings);

	// Advances kStepUs. Motors are in PX4's quad X order, from 0 to 1.
	void step(const float motors[4], bool armed);

	Vec accelerometer() { return _specific_force + _noise.vector(_accelerometer_noise); }
	Vec gyroscope() { return rate + _noise.vector(_gyroscope_noise); }
	Vec magnetometer();
	double barometric_height() { return -body.position.z + _noise.normal(_barometer_noise); }
	bool gps_due() const { return time_us % _gps_period_us < kStepUs; }
	Motion gps();

	uint64_t time_us = 0;
	Motion body;
	Quat attitude;
	Vec rate;
	bool touching = true;

private:
	struct Foot {
		Vec offset, anchor;
	};

	void integrate(const float motors[4]);
	Vec ground_force(const Motion &point, Vec &anchor, double mass) const;
	Vec swing_payload();

	double _mass, _rotor_thrust, _rotor_torque, _curve, _motor_blend, _drag;
	double _gust, _payload_mass, _cable, _rotor_loss, _rotor_loss_after_s;
	double _accelerometer_noise, _gyroscope_noise, _magnetometer_noise, _barometer_noise, _gps_noise;
	uint64_t _gps_period_us, _seed, _armed_us = 0;
	Vec _inertia, _wind, _ground_down, _rotors[4];
	Foot _feet[4];

	double _motors[4] {};
	Vec _gust_now, _specific_force, _payload_anchor;
	Motion _payload;
	std::vector<Motion> _history;
	size_t _oldest = 0;
	Noise _noise, _weather;
	bool _armed = false;
};

} // namespace sim
