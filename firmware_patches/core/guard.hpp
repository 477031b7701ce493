// The safety rules that need one loop's own signals: which axes RCAC may fly, and when it must hand back.
#pragma once

#include "blackboard.hpp"
#include "step_clock.hpp"
#include "watchdog.hpp"

namespace rcac
{

class Guard
{
public:
	Guard(Blackboard &board, LoopId loop) : _board(board), _loop(loop) {}

	RCAC_STAGE void start()
	{
		for (int axis = 0; axis < kAxes; axis++) {
			_watchdogs[axis] = Watchdog{};
			_flown_ms[axis] = _board.took_over_ms.get();
		}
	}

	// A flight mode may switch an axis on at any height, and a pilot who does so relies on it at once. That must not
	// meet gains that are still near zero.
	RCAC_STAGE bool admits(int axis, const StepClock &clock)
	{
		const uint32_t now_ms = milliseconds(clock.now_us);
		const bool returning = static_cast<int32_t>(now_ms - _flown_ms[axis]) > static_cast<int32_t>(milliseconds(kAwayUs));

		if (returning && _board.settings.mode == Mode::Learn && !_board.launching.get() && !_board.has_learned(_loop, axis)) {
			// Every stick movement switches a position axis off and on, and the velocity loop holds the vehicle meanwhile.
			if (_loop != kPosition) { _board.hand_back(Reason::LateLoop, _loop, axis); }

			if (_loop != kPosition || !_board.high.get()) { return false; }
		}

		_flown_ms[axis] = now_ms;
		return true;
	}

	RCAC_STAGE Reason watch(int axis, float error, const StepClock &clock)
	{
		// How far above the vehicle, in m, or how much faster upwards, in m/s, a setpoint is when it sinks unasked.
		const float sink_error = _loop == kPosition ? 0.5f : 1.f;
		const bool vertical = _loop <= kVelocity && axis == 2;

		if (vertical && error < -sink_error && _board.sinking.get()) { return Reason::Sinking; }

		// PX4 lands by moving its setpoint into the ground.
		const bool landing = _loop == kPosition && vertical && error > 0.f && _board.low.get();
		const uint32_t now_ms = milliseconds(clock.now_us);
		const bool after_step = static_cast<int32_t>(_board.step_ends_ms.get() - now_ms) > 0;
		const LoopSettings &settings = _board.settings.loop[_loop];
		const Reason reason = _watchdogs[axis].check(_loop, axis, settings, landing ? 0.f : error, clock.dt_us, after_step);

		if (_watchdogs[axis].stepping()) { _board.step_ends_ms.set(now_ms + kStepLastsMs); }

		return reason;
	}

private:
	// Longer than a busy simulation holds a loop up, and too short for the vehicle to have come far.
	static constexpr uint32_t kAwayUs = 500000;

	Blackboard &_board;
	Watchdog _watchdogs[kAxes] {};
	uint32_t _flown_ms[kAxes] {}; // when RCAC last flew each axis
	const LoopId _loop;
};

} // namespace rcac
