// Hands one loop's output back to the stock law without a bump.
#pragma once

#include "step_clock.hpp"
#include "tap.hpp"

namespace rcac
{

class Fade
{
public:
	void reset()
	{
		_left_us = 0;

		for (float &last : _last_output) { last = NAN; }
	}

	bool active() const { return _left_us > 0; }
	void remember(int axis, float output) { _last_output[axis] = output; }

	// The stock integrator takes over `action`, our integral action, and the rest of the difference fades out.
	// PX4 has emptied the integrator of an axis that a flight mode switched off, and that must stay so.
	RCAC_STAGE void begin(const StepClock &clock, const Signals &signals, int axis, float action, float output[kAxes])
	{
		if (!clock.paused && is_finite(action + signals.error[axis])) {
			signals.stock_integral[axis] += action;
			output[axis] += action;
		}

		const float offset = _last_output[axis] - output[axis];
		_offset[axis] = is_finite(offset) ? offset : 0.f;
		_left_us = kFadeUs;
	}

	RCAC_STAGE void apply(const StepClock &clock, float output[kAxes])
	{
		if (clock.paused) { _left_us = 0; }

		for (int axis = 0; axis < kAxes; axis++) { output[axis] += _offset[axis] * seconds(_left_us) / seconds(kFadeUs); }

		_left_us -= _left_us < clock.dt_us ? _left_us : clock.dt_us;
	}

private:
	static constexpr uint32_t kFadeUs = 250000;

	float _last_output[kAxes] {};
	float _offset[kAxes] {};
	uint32_t _left_us{0};
};

} // namespace rcac
