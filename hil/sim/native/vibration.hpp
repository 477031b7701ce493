// The vibration that an airframe file states for its own inertial sensors, as `hil twin` measures it.
#pragma once

#include "noise.hpp"
#include "settings.hpp"

#include <algorithm>

namespace sim
{

// A board filters its gyro before it thins the samples, so a tone above half the rate must not fold down.
inline double heard(double hz, double dt) { return std::clamp((0.5 - hz * dt) / 0.03, 0.0, 1.0); }

class Vibration
{
public:
	Vibration(const Settings &values, Pace pace) :
		_pace(pace), _full_speed_hz(values.at("rotor_hz")), _hover_share(values.at("hover_share")),
		_gyroscope_tone(values.vector("gyroscope_tone_rad_s")), _gyroscope_broadband(values.vector("gyroscope_broadband_rad_s")),
		_accelerometer_tone(values.vector("accelerometer_tone_m_s2")), _accelerometer_broadband(values.vector("accelerometer_broadband_m_s2")) {}

	bool is_stated() const { return _gyroscope_tone.norm() + _gyroscope_broadband.norm() + _accelerometer_tone.norm() + _accelerometer_broadband.norm() > 0; }

	void seed(uint64_t value) { _noise.seed(value); }

	// `load` is the rotors' mean share of full thrust. Each figure is a root mean square in hover.
	void step(double load)
	{
		const double hz = _full_speed_hz * std::sqrt(load), size = load / _hover_share;
		_angle += 2 * kPi * hz * _pace.step_s() + _noise.normal(0.2 / _pace.noise_scale());
		const Vec tone = Vec{std::cos(_angle), std::sin(_angle), std::cos(_angle + 1)} * (std::sqrt(2) * size * heard(hz, _pace.step_s()));
		const double broadband = std::min(size, 1.0) * _pace.noise_scale();
		gyroscope = _gyroscope_tone.times(tone) + _gyroscope_broadband.times(_noise.vector(broadband));
		accelerometer = _accelerometer_tone.times(tone) + _accelerometer_broadband.times(_noise.vector(broadband));
	}

	Vec gyroscope, accelerometer;

private:
	Pace _pace;
	double _full_speed_hz, _hover_share, _angle = 0;
	Vec _gyroscope_tone, _gyroscope_broadband, _accelerometer_tone, _accelerometer_broadband;
	Noise _noise;
};

} // namespace sim
