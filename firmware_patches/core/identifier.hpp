// Measures one body axis as  angular acceleration / torque = gain / (1 + lag s + lag delay s^2)  from a two-tone dither.
#pragma once

#include "numeric.hpp"

namespace rcac
{

struct Response {
	float gain;    // rad/s^2 for unit torque
	float lag_s;   // all lags and delays together
	float delay_s; // the part of them that a D term cannot cancel
};

class Identifier
{
public:
	// Until the first window closes: an agile vehicle with slow motors, which gives low limits.
	void start(int axis, float yaw_strength)
	{
		const bool yaw = axis == 2;

		for (Tone &tone : _tones) { tone = Tone{0.f, 0.f, 0.f, 0.f}; }

		// A window holds whole periods of both tones, so that a constant torque or disturbance drops out. Each axis has
		// its own tones, and every two seconds what one axis's dither does to another drops out too.
		_window_us = yaw ? 666667 : axis == 1 ? 400000 : 500000;
		_strength = yaw ? yaw_strength : 1.f;
		_response = {yaw ? 60.f : 400.f, 0.05f, 0.02f};
		_rate_past = _torque_past = 0.f;
		_primed = false;
	}

	float dither(uint32_t clock_us, float amplitude) const
	{
		const float turns = low_turns(clock_us);
		return amplitude * _strength * (sine(turns) + 2.f * sine(3.f * turns));
	}

	void observe(uint32_t clock_us, uint32_t dt_us, float rate, float torque)
	{
		float turns = low_turns(clock_us);

		for (Tone &tone : _tones) {
			const float real = _primed ? sine(turns + 0.25f) : 0.f, imaginary = _primed ? -sine(turns) : 0.f;
			const float impulse = _torque_past * seconds(dt_us), change = rate - _rate_past;
			tone.torque_re += impulse * real;
			tone.torque_im += impulse * imaginary;
			tone.rate_re += change * real;
			tone.rate_im += change * imaginary;
			turns *= 3.f;
		}

		_rate_past = rate;
		_torque_past = torque;
		_primed = true;

		if (clock_us % _window_us < dt_us) { fit(); }
	}

	const Response &response() const { return _response; }

private:
	// No multicopter answers faster; a smaller figure is noise and would lift every limit.
	static constexpr float kLeastDelayS = 0.003f;

	struct Tone {
		float torque_re, torque_im, rate_re, rate_im;
		float power() const { return rate_re * rate_re + rate_im * rate_im; }
		float inverse_re() const { return (torque_re * rate_re + torque_im * rate_im) / power(); }
		float inverse_im() const { return (torque_im * rate_re - torque_re * rate_im) / power(); }
	};

	float low_turns(uint32_t clock_us) const { return static_cast<float>(clock_us % _window_us) / static_cast<float>(_window_us); }

	// The inverse response is a0 + a1 s + a2 s^2, and the second tone is at three times the first's frequency.
	void fit()
	{
		const float omega = kTwoPi / seconds(_window_us);
		const float a0 = (9.f * _tones[0].inverse_re() - _tones[1].inverse_re()) / 8.f;

		// Rotational damping adds a term in 1 / s, which hides the lag from the low tone; both tones together cancel it.
		const float a1 = greater(_tones[0].inverse_im(), (3.f * _tones[1].inverse_im() - _tones[0].inverse_im()) / 8.f) / omega;
		const float a2 = (_tones[0].inverse_re() - _tones[1].inverse_re()) / (8.f * omega * omega);

		if (a0 > 0.f && a1 > 0.f && is_finite(a0 + a1)) { _response = {1.f / a0, a1 / a0, greater(a2 / a1, kLeastDelayS)}; }
	}

	Tone _tones[2] {};
	uint32_t _window_us{0};
	float _strength{0.f};
	Response _response{};
	float _rate_past{0.f};
	float _torque_past{0.f};
	bool _primed{false};
};

} // namespace rcac
