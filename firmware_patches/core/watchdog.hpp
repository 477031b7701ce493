// Watches one axis's error for divergence and for oscillation.
#pragma once

#include "numeric.hpp"
#include "records.hpp"

namespace rcac
{

constexpr uint32_t kDivergenceUs = 300000;
constexpr uint8_t kOscillationSwings = 8;

// Slower swings are the trajectory's, not the loop's.
constexpr uint32_t kSlowestSwingUs[kLoops] = {4000000, 2000000, 1000000, 500000};

class Watchdog
{
public:
	Reason check(LoopId loop, int axis, const LoopSettings &settings, float error, uint32_t dt_us)
	{
		// A large heading error is an ordinary command and endangers nothing.
		const bool heading = loop == kAttitude && axis == 2;
		const bool far = !heading && settings.divergence > 0.f && fabsf(error) > settings.divergence;
		_far_us = far ? _far_us + dt_us : 0;

		if (_since_swing_us <= kSlowestSwingUs[loop]) { _since_swing_us += dt_us; }

		const int8_t side = error > 0.f ? 1 : -1;

		if (settings.oscillation > 0.f && fabsf(error) > settings.oscillation && side != _side) {
			_swings = _since_swing_us <= kSlowestSwingUs[loop] ? _swings + 1 : 1;
			_side = side;
			_since_swing_us = 0;
		}

		return _far_us >= kDivergenceUs ? Reason::Divergence : _swings >= kOscillationSwings ? Reason::Oscillation : Reason::None;
	}

private:
	uint32_t _far_us{0};
	uint32_t _since_swing_us{0};
	uint8_t _swings{0};
	int8_t _side{0};
};

} // namespace rcac
