// A periodic logarithmic sweep, added to one loop's output so that its margins can be measured from the log.
#pragma once

#include "numeric.hpp"
#include "settings.hpp"

namespace rcac
{

struct Sweep {
	uint32_t period_us;
	float low_hz;
	float log_ratio; // ln(highest / lowest frequency)
	float taper_s;   // the amplitude falls above the frequency 1 / taper_s
};

// The outer sweeps must stand out from gusts and estimator drift, and at that size their fast ends would shake the rate loop.
constexpr Sweep kSweeps[kLoops] = {
	{8000000, 0.08f, 4.3f, 2.5f}, {8000000, 0.125f, 4.6f, 1.f}, {4000000, 0.2f, 4.8f, 0.f}, {4000000, 0.25f, 5.5f, 0.f}
};

// It ends by itself, so that a lost link cannot leave the vehicle shaking.
constexpr uint32_t kSweepPeriods = 4;

inline float sweep(LoopId loop, int axis, uint32_t clock_us)
{
	const Sweep &shape = kSweeps[loop];

	// A third of a period apart, the axes never share a frequency.
	const uint32_t shifted_us = (clock_us + static_cast<uint32_t>(axis) * (shape.period_us / 3)) % shape.period_us;
	const float period_s = seconds(shape.period_us);
	const float growth = expf(shape.log_ratio * seconds(shifted_us) / period_s);
	const float beyond = shape.low_hz * growth * shape.taper_s;
	return sine(shape.low_hz * period_s / shape.log_ratio * (growth - 1.f)) / sqrtf(1.f + beyond * beyond);
}

} // namespace rcac
