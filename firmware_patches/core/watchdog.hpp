// Watches one axis's error for divergence and for oscillation.
#pragma once

#include "numeric.hpp"
#include "records.hpp"

namespace rcac
{

constexpr uint32_t kDivergenceUs = 300000;
constexpr uint8_t kOscillationSwings = 8;

// After a commanded step, a large error is divergence only if it has not shrunk for this long.
constexpr uint32_t kPatienceUs[kLoops] = {2500000, 1500000, 600000, kDivergenceUs};
constexpr uint32_t kStepLastsMs = 6000;

// Slower swings are the trajectory's, not the loop's; quicker ones are vibration, or the steps in a setpoint.
constexpr uint32_t kSlowestSwingUs[kLoops] = {4000000, 2000000, 1000000, 500000};
constexpr uint32_t kQuickestSwingUs = 12000;

class Watchdog
{
public:
	Reason check(LoopId loop, int axis, const LoopSettings &settings, float error, uint32_t dt_us, bool after_step)
	{
		// A large heading error is an ordinary command and endangers nothing.
		const bool heading = loop == kAttitude && axis == 2;
		const float size = fabsf(error), stride = settings.divergence / 8.f;
		const bool far = !heading && settings.divergence > 0.f && size > settings.divergence;

		// No vehicle moves that much in one step, so its setpoint did, now or before the take-over.
		const bool jumped = loop <= kVelocity && stride > 0.f && fabsf(error - _error) > stride;
		const bool gaining = far && after_step && size < _peak - stride;
		_peak = !far || gaining ? size : greater(_peak, size);
		_far_us = far && !gaining ? _far_us + dt_us : 0;
		_stepping = jumped || (gaining && loop == kPosition);
		_error = error;

		if (_since_swing_us <= kSlowestSwingUs[loop]) { _since_swing_us += dt_us; }

		const int8_t side = error > 0.f ? 1 : -1;

		if (settings.oscillation > 0.f && size > settings.oscillation && side != _side) {
			const bool counts = _since_swing_us <= kSlowestSwingUs[loop] && _since_swing_us >= kQuickestSwingUs && !jumped;
			_swings = counts ? _swings + 1 : 1;
			_side = side;
			_since_swing_us = 0;
		}

		if (_far_us >= (after_step ? kPatienceUs[loop] : kDivergenceUs)) { return Reason::Divergence; }

		return _swings >= kOscillationSwings ? Reason::Oscillation : Reason::None;
	}

	bool stepping() const { return _stepping; }

private:
	float _error{0.f};
	float _peak{0.f};
	uint32_t _far_us{0};
	uint32_t _since_swing_us{0};
	uint8_t _swings{0};
	int8_t _side{0};
	bool _stepping{false};
};

} // namespace rcac
