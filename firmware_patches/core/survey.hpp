// Sweeps all four loops in turn with no ground station's help, so that a mission can measure the margins.
#pragma once

#include "blackboard.hpp"
#include "probe.hpp"

namespace rcac
{

class Survey
{
public:
	void request(bool wanted)
	{
		_next = wanted ? 0 : kLoops + 1;
		_left_s = kSteadyS;
	}

	// `fit`: high up, on a mission or offboard. Once it has begun, anything else ends it.
	void advance(Blackboard &board, bool fit, bool steady, float dt)
	{
		if (_next > kLoops) { return; }

		_left_s = _next > 0 || (fit && steady) ? _left_s - dt : kSteadyS;

		if (_next > 0 && (!fit || (_next == kLoops && _left_s <= 0.f))) {
			board.probed_loop.set(0);
			request(false);

		} else if (_left_s <= 0.f) {
			board.probe_amplitude.set(amplitude(board, _next));
			_left_s = seconds(kSweepPeriods * kSweeps[_next].period_us) + kRestS;
			board.probed_loop.set(++_next);
		}
	}

private:
	static constexpr float kSteadyS = 5.f, kRestS = 0.6f;

	// As hil/flight/probe.py sizes them: smaller where high gains would turn a sweep into violent rolling.
	static float amplitude(const Blackboard &board, int loop)
	{
		const auto gain = [&](LoopId id) { return greater(greater(board.p_gain(id, 0), board.p_gain(id, 1)), 1e-3f); };
		const float acceleration = 0.75f * 9.81f / gain(kAttitude);

		if (loop == kPosition) { return lesser(1.7f, 3.6f * acceleration / gain(kVelocity)); }

		if (loop == kVelocity) { return lesser(2.4f, 1.7f * acceleration); }

		return loop == kAttitude ? 0.4f : clamp(0.36f * gain(kRate), clamp(0.55f * gain(kRate), 0.f, 0.033f), 0.075f);
	}

	float _left_s{0.f};
	uint8_t _next{kLoops + 1};
};

} // namespace rcac
