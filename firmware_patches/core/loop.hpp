// One of the four controllers: it takes three channels through each step, in the order that the log records.
#pragma once

#include "excitation.hpp"
#include "fade.hpp"
#include "guard.hpp"
#include "meter.hpp"
#include "scaling.hpp"
#include "step_log.hpp"

namespace rcac
{

class Host : public Recorder
{
public:
	virtual uint64_t now_us() = 0;

protected:
	~Host() = default;
};

// The position and attitude loops share their code, which saves flash.
template<int N>
class Loop final : public Tap
{
public:
	Loop(Blackboard &board, Host &host, Meter &meter, LoopId loop) :
		_board(board), _host(host), _meter(meter), _guard(board, loop), _excitation(board, loop), _id(loop) {}

	void set_saturation(Saturation saturation) override { _saturation = saturation; }

	bool excites() const override { return _engaged && _board.settings.mode == Mode::Probe; }

	bool update(const Signals &signals, float output[kAxes]) override
	{
		const bool wanted = _board.flying.get() && _board.abort.get() == 0;

		if (!wanted && !_engaged && !_fade.active()) { return false; }

		_clock.tick(_host.now_us(), signals.dt);

		if (!wanted) { return hand_back(signals, output); }

		if (_flight != _board.flight.get()) { start(); }

		if (_log.count == 0) { aim(), checkpoint(); }

		read(signals);

		for (int axis = 0; axis < kAxes; axis++) {
			if (excites()) {
				_log.u[_log.count][axis] = idle(axis) ? 0.f : output[axis];

			} else {
				step(axis);
			}
		}

		const bool healthy = finish(signals, output);

		if (++_log.count == Batch<N>::kSteps) { _log.flush(_host, id()); }

		return healthy ? !excites() : hand_back(signals, output);
	}

private:
	// The model is rough until the dither has ended, so a modelled cost gives those samples this weight.
	static constexpr float kDiscount = 0.003f;

	LoopId id() const { return N == terms_of(kRate) ? kRate : N == terms_of(kVelocity) ? kVelocity : _id; }
	const LoopSettings &settings() const { return _board.settings.loop[id()]; }
	bool idle(int axis) const { return _flags & (kIdleAxis0 << axis); }

	RCAC_STAGE void start()
	{
		_flight = _board.flight.get();
		_engaged = true;
		_steps = _clock.flown_us = _log.count = 0;
		_guard.start();
		_excitation.start();
		_fade.reset();
		_designs = 0;

		if (id() == kRate) { _meter.start(); }

		for (int axis = 0; axis < kAxes; axis++) {
			float initial[kMaxTerms];

			for (int term = 0; term < N; term++) { initial[term] = _board.settings.initial_gain(id(), axis, term); }

			_channels[axis].start(N, settings().cost[axis], initial);
			_learned_us[axis] = 0;
			_load[axis] = {};
		}
	}

	RCAC_STAGE void aim()
	{
		_log.open(_steps, _board.settings.mode);
		const uint8_t designs = _board.designs.get();
		_restarted = designs != _designs;
		_designs = designs;

		for (int axis = 0; axis < kAxes; axis++) {
			Channel &channel = _channels[axis];
			set_limits(_board, id(), axis, _excitation.response(axis), {_log.limit_scale[axis], channel.lower, channel.upper, channel.weights});
		}
	}

	RCAC_STAGE void checkpoint()
	{
		for (int axis = 0; axis < kAxes; axis++) {
			Channel &channel = _channels[axis];

			if (_restarted) { channel.restart(settings().cost[axis], _log.limit_scale[axis]); }

			if (N > kI) { _meter.watch_load(id(), axis, channel.integral_action(), Batch<N>::kSteps * seconds(_clock.dt_us), _load[axis]); }

			_log.checkpoint(axis, channel);
		}
	}

	RCAC_STAGE void read(const Signals &signals)
	{
		_flags = static_cast<uint16_t>(_saturation | (_board.adapting.get() ? kAdapting : 0) |
					       (_board.grounded.get() ? kGrounded : 0));

		for (int axis = 0; axis < kAxes; axis++) {
			const float sum = signals.error[axis] + (N > kD ? signals.derivative[axis] : 0.f) +
					  (N > kFF ? signals.feedforward[axis] : 0.f);
			const bool flown = is_finite(sum) && _guard.admits(axis, _clock);

			// PX4 empties its own integrator there too. Ours would otherwise kick when the loop comes back.
			if (id() == kVelocity && (_clock.paused || !flown)) { _flags |= kClearedAxis0 << axis; }

			if (flown) {
				_log.take(axis, signals);

			} else {
				_flags |= kIdleAxis0 << axis;
			}
		}

		_clock.count(_clock.flown_us);

		if ((settings().options & kModelled) && measuring(_board.settings, _clock)) { _flags |= kDiscounted; }

		if (_restarted && _log.count == 0) { _flags |= kRestarted; }

		if (id() == kRate) { _meter.advance(_clock, _saturation != 0); }

		_log.stamp(_clock, _flags);
		_excitation.advance(_clock);
	}

	RCAC_STAGE void step(int axis)
	{
		const float error = _log.error_of(axis);
		const Sample sample{
			error,
			_log.derivative_of(axis),
			_log.feedforward_of(axis),
			seconds(_clock.dt_us),
			(_flags & saturated(axis, error > 0.f, error < 0.f)) != 0,
			(_flags & kAdapting) != 0 && !idle(axis),
			(_flags & kGrounded) != 0,
			(_flags & kDiscounted) ? kDiscount : 1.f
		};

		if (_flags & (kClearedAxis0 << axis)) { _channels[axis].integral = 0.f; }

		if (sample.adapt) { _clock.count(_learned_us[axis]); }

		_board.learned_us[id()][axis].set(_learned_us[axis]);
		_log.u[_log.count][axis] = _channels[axis].step(settings(), settings().cost[axis], sample);
		_log.take_gains(axis, _channels[axis]);
	}

	// Adds the excitation, asks the guard and, unless that objects, replaces the output.
	RCAC_STAGE bool finish(const Signals &signals, float output[kAxes])
	{
		const int row = _log.count;
		_board.steps[id()].set(++_steps);

		for (int axis = 0; axis < kAxes; axis++) {
			const float u = _log.u[row][axis], error = _log.error_of(axis);
			const float measured = _log.feedforward_of(axis) - error;
			_log.probe[row][axis] = _excitation.next(axis, _clock, measured, u);

			if (id() == kRate) { _log.probe[row][axis] += _meter.dither(axis, _clock, measured, _log.derivative_of(axis), u); }

			float sum = u + _log.probe[row][axis];

			for (int term = 0; term < N; term++) {
				_board.gains[first_gain_of(id()) + axis * N + term].set(_channels[axis].theta[term]);
				sum += _channels[axis].estimate[term];
			}

			const Reason reason = is_finite(sum) ? _guard.watch(axis, error, _clock) : Reason::NonFinite;

			if (reason != Reason::None) { _board.hand_back(reason, id(), axis); }
		}

		if (_board.abort.get() != 0) { return false; }

		for (int axis = 0; axis < kAxes; axis++) {
			if (!idle(axis)) {
				const float trim = N > kI && !excites() ? signals.stock_integral[axis] : 0.f;
				output[axis] = _log.u[row][axis] + _log.probe[row][axis] + trim;
			}

			_fade.remember(axis, idle(axis) ? NAN : output[axis]);
		}

		return true;
	}

	RCAC_STAGE bool hand_back(const Signals &signals, float output[kAxes])
	{
		for (int axis = 0; _engaged && axis < kAxes; axis++) {
			const float action = _channels[axis].theta[N > kI ? kI : kP] * _channels[axis].integral;
			_fade.begin(_clock, signals, axis, N > kI && !_board.grounded.get() ? action : NAN, output);
		}

		_engaged = false;
		_log.flush(_host, id());
		_fade.apply(_clock, output);
		return true;
	}

	Blackboard &_board;
	Host &_host;
	Meter &_meter;
	StepLog<N> _log{};
	Channel _channels[kAxes] {};
	StepClock _clock;
	Guard _guard;
	Excitation _excitation;
	Fade _fade;
	uint32_t _learned_us[kAxes] {};
	Meter::Load _load[kAxes] {};
	uint32_t _flight{0};
	uint32_t _steps{0};
	uint16_t _flags{0};
	Saturation _saturation{0};
	uint8_t _designs{0};
	bool _restarted{false}; // at the start of this batch
	bool _engaged{false};
	const LoopId _id;
};

} // namespace rcac
