// One loop's time. Whole microseconds keep it exact, so that a replay closes each window on the same step.
#pragma once

#include "numeric.hpp"

namespace rcac
{

// A loop or an axis that has not run for this long was switched off by a flight mode.
constexpr uint32_t kPauseUs = 200000;

struct StepClock {
	uint64_t now_us{0};
	uint32_t flown_us{0}; // since the loop started
	uint16_t dt_us{0};
	bool paused{false};   // before this step

	// `dt` is zero where the controller does not know it.
	RCAC_STAGE void tick(uint64_t time_us, float dt)
	{
		const uint64_t elapsed_us = time_us - now_us;
		const uint32_t brief_us = elapsed_us < 40000 ? static_cast<uint32_t>(elapsed_us) : 40000;
		dt_us = static_cast<uint16_t>(clamp(dt > 0.f ? dt * 1e6f + 0.5f : static_cast<float>(brief_us), 100.f, 40000.f));
		paused = elapsed_us > kPauseUs;
		now_us = time_us;
	}

	// Adds this step to a total that stops short of wrapping around.
	void count(uint32_t &total_us) const { total_us += total_us < UINT32_MAX - dt_us ? dt_us : 0; }
};

// Near enough, and with no 64-bit division.
inline uint32_t milliseconds(uint64_t time_us) { return static_cast<uint32_t>(time_us >> 10); }

} // namespace rcac
