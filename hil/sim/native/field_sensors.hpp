// What `--sensors field` adds to the ideal sensors. docs/simulators.md gives the fit to real logs.
#pragma once

#include "vibration.hpp"

namespace sim
{

class FieldSensors
{
public:
	FieldSensors(Pace pace, double full_speed_hz) :
		_pace(pace), _full_speed_hz(full_speed_hz), _frame(45, pace.step_s(), 0.25), _sway(2, pace.step_s(), 0.4), _buffet(2, pace.step_s(), 0.7) {}

	void seed(uint64_t value)
	{
		*this = {_pace, _full_speed_hz};
		_noise.seed(value);
	}

	// `thrusts` are shares of full thrust. An airframe that states its own vibration does not get ours as well.
	void step(const double *thrusts, int rotors, bool vibrates)
	{
		const double dt = _pace.step_s();
		Vec shake;
		double load = 0;

		for (int i = 0; i < rotors; i++) {
			// No two rotors turn equally fast for one thrust, and none turns evenly.
			const double hz = _full_speed_hz * std::sqrt(thrusts[i]) * (0.96 + 0.08 * i / rotors);
			const double angle = _angles[i] += 2 * kPi * hz * dt + _noise.normal(0.2 / _pace.noise_scale());

			// An unbalanced rotor pulls outwards with the square of its speed, as its thrust grows.
			shake += Vec{std::cos(angle), std::sin(angle), std::cos(angle + i)} * (2 * thrusts[i] * std::sqrt(2.0 / rotors) * heard(hz, dt) * vibrates);
			load += 2 * thrusts[i] / rotors;
		}

		const Vec frame = _frame.next(_noise) * (load * vibrates);

		if (_steps++ % _pace.steps_per_tick == 0) { drift(load); }

		const Vec sway = _sway.next(_noise) * load;
		gyroscope = Vec{0.034 * shake.y, 0.016 * shake.x, 0.011 * shake.z} + frame * 0.007 + Vec{0.038 * sway.x, 0.038 * sway.y, 0.012 * sway.z} + _gyroscope_bias;
		accelerometer = shake * 0.88 + frame * 0.42 + _buffet.next(_noise) * (0.07 * load) + _accelerometer_bias;
	}

	Vec gps_velocity() { return _noise.vector(0.04); }

	Vec gyroscope, accelerometer, gps_position;
	double barometer_m = 0;

private:
	// White noise through a second-order band-pass, scaled to unit variance.
	class Band
	{
	public:
		Band(double hz, double dt, double damping) : _alpha(damping * std::sin(2 * kPi * hz * dt)), _cosine(std::cos(2 * kPi * hz * dt)) {}

		Vec next(Noise &noise)
		{
			const Vec state = (noise.vector(1) + _past * (2 * _cosine) - _older * (1 - _alpha)) * (1 / (1 + _alpha));
			const Vec out = (state - _older) * std::sqrt(_alpha * (1 + _alpha));
			_older = _past;
			_past = state;
			return out;
		}

	private:
		double _alpha, _cosine;
		Vec _past, _older;
	};

	void drift(double load)
	{
		constexpr double kPerSecond = 1e6 / kTickUs;
		_gyroscope_bias = _noise.wander(_gyroscope_bias, 0.002, 100 * kPerSecond);
		_accelerometer_bias = _noise.wander(_accelerometer_bias, 0.03, 100 * kPerSecond);
		_wash = _noise.wander(_wash, 0.3, 0.3 * kPerSecond);
		barometer_m = (0.3 + _wash.z) * load;

		// A receiver filters its fixes, so they wander smoothly.
		_sky = _noise.wander(_sky, 0.3, 40 * kPerSecond);
		gps_position += (Vec{_sky.x, _sky.y, 1.5 * _sky.z} - gps_position) * (1 / (2 * kPerSecond));
	}

	Pace _pace;
	double _full_speed_hz;
	Noise _noise;
	Band _frame, _sway, _buffet;
	Vec _gyroscope_bias, _accelerometer_bias, _wash, _sky;
	double _angles[kMostRotors] {};
	uint64_t _steps = 0;
};

} // namespace sim
