// What `--sensors field` adds to the ideal sensors. docs/simulators.md gives the fit to real logs.
#pragma once

#include "noise.hpp"
#include "settings.hpp"

namespace sim
{

class FieldSensors
{
public:
	void seed(uint64_t value)
	{
		*this = {};
		_noise.seed(value);
	}

	// `thrusts` are shares of full thrust.
	void step(const double *thrusts, int rotors)
	{
		Vec shake;
		double load = 0;

		for (int i = 0; i < rotors; i++) {
			// No two rotors turn equally fast for one thrust, and none turns evenly.
			const double hz = kFullSpeedHz * std::sqrt(thrusts[i]) * (0.96 + 0.08 * i / rotors);
			const double angle = _angles[i] += 2 * kPi * hz * kDt + _noise.normal(0.2);

			// An unbalanced rotor pulls outwards with the square of its speed, as its thrust grows.
			shake += Vec{std::cos(angle), std::sin(angle), std::cos(angle + i)} * (2 * thrusts[i] * std::sqrt(2.0 / rotors));
			load += 2 * thrusts[i] / rotors;
		}

		const Vec frame = _frame.next(_noise) * load;

		if (_steps++ % kSlowSteps == 0) { drift(load); }

		const Vec sway = _sway.next(_noise) * load;
		gyroscope = Vec{0.034 * shake.y, 0.016 * shake.x, 0.011 * shake.z} + frame * 0.007 + Vec{0.038 * sway.x, 0.038 * sway.y, 0.012 * sway.z} + _gyroscope_bias;
		accelerometer = shake * 0.88 + frame * 0.42 + _buffet.next(_noise) * (0.07 * load) + _accelerometer_bias;
	}

	Vec gps_velocity() { return _noise.vector(0.04); }

	Vec gyroscope, accelerometer, gps_position;
	double barometer_m = 0;

private:
	static constexpr double kDt = kStepUs * 1e-6, kFullSpeedHz = 113;
	static constexpr int kSlowSteps = 5;

	// White noise through a second-order band-pass, scaled to unit variance.
	class Band
	{
	public:
		Band(double hz, double damping) : _alpha(damping * std::sin(2 * kPi * hz * kDt)), _cosine(std::cos(2 * kPi * hz * kDt)) {}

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
		constexpr double kPerSecond = 1 / (kSlowSteps * kDt);
		_gyroscope_bias = _noise.wander(_gyroscope_bias, 0.002, 100 * kPerSecond);
		_accelerometer_bias = _noise.wander(_accelerometer_bias, 0.03, 100 * kPerSecond);
		_wash = _noise.wander(_wash, 0.3, 0.3 * kPerSecond);
		barometer_m = (0.3 + _wash.z) * load;

		// A receiver filters its fixes, so they wander smoothly.
		_sky = _noise.wander(_sky, 0.3, 40 * kPerSecond);
		gps_position += (Vec{_sky.x, _sky.y, 1.5 * _sky.z} - gps_position) * (1 / (2 * kPerSecond));
	}

	Noise _noise;
	Band _frame{45, 0.25}, _sway{2, 0.4}, _buffet{2, 0.7};
	Vec _gyroscope_bias, _accelerometer_bias, _wash, _sky;
	double _angles[kMostRotors] {};
	uint64_t _steps = 0;
};

} // namespace sim
