// Runs the three gauges until the response is known. While gains adapt, it measures again when the load has changed.
#pragma once

#include "blackboard.hpp"
#include "step_clock.hpp"

namespace rcac
{

class Meter
{
public:
	explicit Meter(Blackboard &board) : _board(board) {}

	void start() { _running = false, _wait_us = 0; }

	// Once in each step of the rate loop, before `dither`.
	RCAC_STAGE void advance(const StepClock &clock, bool saturated)
	{
		const bool was_running = _running;

		if (_board.stale.replace(true, false)) {
			_board.measuring.set(true);
			_wait_us = kBlockUs; // for the upset to pass
		}

		_wait_us -= _wait_us < clock.dt_us ? _wait_us : clock.dt_us;

		// The ground would answer in the rotors' place, so a measurement that comes near it begins again.
		_running = _board.measuring.get() && _board.adapting.get() && _wait_us == 0;

		if (!_running) { return; }

		if (!was_running) { begin(); }

		_saturated_us += saturated ? clock.dt_us : 0;
		_block_us += clock.dt_us;

		if (_block_us >= kBlockUs) { close_block(); }
	}

	float dither(int axis, const StepClock &clock, float rate, float derivative, float control)
	{
		return _running ? _gauges[axis].observe(_block_us, seconds(clock.dt_us), rate, derivative, control) : 0.f;
	}

	// The integral action of one axis, smoothed so that a manoeuvre leaves little in it.
	struct Load {
		float now, measured_with;
	};

	// Called by each loop that has an integrator, on its own thread. Once the load has changed, the vehicle is no
	// longer the one that was measured, or that is being measured.
	RCAC_STAGE void watch_load(LoopId loop, int axis, float action, float dt, Load &load) const
	{
		constexpr float kSmoothingS = 2.f, kTorque = 0.03f, kLift = 1.2f; // the latter in m/s^2
		load.now += (action - load.now) * dt / kSmoothingS;

		if (fabsf(load.now - load.measured_with) > (loop == kRate ? kTorque : axis == 2 ? kLift : INFINITY)) {
			load.measured_with = load.now;
			_board.stale.set(_board.settings.mode == Mode::Adapt && _board.settings.designs());
		}
	}

private:
	// Standard errors: that which ends the measurement, and the most that will do when its time is up.
	static constexpr float kKnown = 0.025f, kUsable = 0.1f;

	RCAC_STAGE void begin()
	{
		const Settings &settings = _board.settings;
		_block_us = _saturated_us = 0;
		_left_s = settings.identify_s;

		for (int axis = 0; axis < kAxes; axis++) {
			const float rate_p = _board.design[first_gain_of(kRate) + axis * terms_of(kRate)].get();
			_gauges[axis].start(axis, rate_p, settings.dither * (axis == 2 ? settings.yaw_dither : 1.f));
		}
	}

	RCAC_STAGE void close_block()
	{
		int worst = 0;

		for (int axis = 0; axis < kAxes; axis++) {
			_gauges[axis].close_block(_saturated_us > kBlockUs / 20);
			_board.measured[axis].set(_gauges[axis].found);

			if (_gauges[axis].found.uncertainty > _gauges[worst].found.uncertainty) { worst = axis; }
		}

		_block_us -= kBlockUs;
		_saturated_us = 0;
		_left_s -= seconds(kBlockUs);
		const bool late = _left_s < 0.5f * seconds(kBlockUs);

		if (_gauges[worst].found.uncertainty <= (late ? kUsable : kKnown)) {
			_board.known.set(true);

		} else if (!late) {
			return;

		} else if (_board.settings.mode == Mode::Learn) {
			_board.hand_back(Reason::Unmeasured, kRate, worst);
		}

		_board.measuring.set(_running = false);
	}

	Blackboard &_board;
	Gauge _gauges[kAxes] {};
	uint32_t _wait_us{0};
	uint32_t _block_us{0};
	uint32_t _saturated_us{0};
	float _left_s{0.f};
	bool _running{false};
};

} // namespace rcac
