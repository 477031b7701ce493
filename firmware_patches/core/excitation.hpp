// What is added to one loop's output: the dither that measures the response, or the sweep that measures the margins.
#pragma once

#include "blackboard.hpp"
#include "identifier.hpp"
#include "probe.hpp"
#include "step_clock.hpp"

namespace rcac
{

inline bool measuring(const Settings &settings, const StepClock &clock)
{
	return settings.adapts() && !settings.designs() && seconds(clock.flown_us) < settings.identify_s;
}

class Excitation
{
public:
	Excitation(const Blackboard &board, LoopId loop) : _board(board), _loop(loop) {}

	RCAC_STAGE void start()
	{
		_probe_us = 0;

		for (int axis = 0; axis < kAxes; axis++) { _identifiers[axis].start(axis, _board.settings.yaw_dither); }
	}

	void advance(const StepClock &clock)
	{
		if (_board.probed_loop.get() != _loop + 1) {
			_probe_us = 0;

		} else if (!swept()) {
			_probe_us += clock.dt_us;
		}
	}

	// `measured` and `control` matter only to the rate loop.
	float next(int axis, const StepClock &clock, float measured, float control)
	{
		if (_loop == kRate && measuring(_board.settings, clock)) {
			const float dither = _identifiers[axis].dither(clock.flown_us, _board.settings.dither);
			_identifiers[axis].observe(clock.flown_us, clock.dt_us, measured, control + dither);
			return dither;
		}

		if (_probe_us == 0 || swept()) { return 0.f; }

		return _board.probe_amplitude.get() * (_loop == kRate && axis == 2 ? 2.f : 1.f) * sweep(_loop, axis, _probe_us);
	}

	const Response &response(int axis) const { return _identifiers[axis].response(); }

private:
	bool swept() const { return _probe_us > kSweepPeriods * kSweeps[_loop].period_us; }

	const Blackboard &_board;
	Identifier _identifiers[kAxes] {};
	uint32_t _probe_us{0};
	const LoopId _loop;
};

} // namespace rcac
