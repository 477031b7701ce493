// One of the four controllers: three channels, their limits, the hand-back and the log.
#pragma once

#include "channel.hpp"
#include "probe.hpp"
#include "scaling.hpp"
#include "watchdog.hpp"

#include <string.h>

// Each stage keeps its own small frame, so the stack holds only one of them at a time.
#define RCAC_STAGE __attribute__((noinline))

namespace rcac
{

class Host : public Recorder
{
public:
	virtual uint64_t now_us() = 0;

protected:
	~Host() = default;
};

template<LoopId Id>
class Loop final : public Tap
{
public:
	static constexpr int N = terms_of(Id);

	Loop(Blackboard &board, Host &host) : _board(board), _host(host) {}

	void set_saturation(Saturation saturation) override { _saturation = saturation; }

	bool excites() const override { return _engaged && _board.settings.mode == Mode::Probe; }

	bool update(const Signals &signals, float output[kAxes]) override
	{
		const bool wanted = _board.flying.get() && _board.abort.get() == 0;

		if (!wanted && !_engaged && _fade_us == 0) { return false; }

		tick(signals.dt);

		if (!wanted) { return hand_back(signals, output); }

		if (_flight != _board.flight.get()) { start(); }

		if (_batch.count == 0) { checkpoint(); }

		read(signals);

		for (int axis = 0; axis < kAxes; axis++) {
			if (excites()) {
				_batch.u[_batch.count][axis] = idle(axis) ? 0.f : output[axis];

			} else {
				step(axis);
			}
		}

		const bool healthy = finish(signals, output);

		if (++_batch.count == Batch<N>::kSteps) { flush(); }

		return healthy ? !excites() : hand_back(signals, output);
	}

private:
	static constexpr uint32_t kFadeUs = 250000;

	// A loop that has not run for this long was switched off by a flight mode.
	static constexpr uint32_t kPauseUs = 200000;

	static constexpr float kDiscount = 0.003f;

	// How far above the vehicle, in m, or how much faster upwards, in m/s, a setpoint is when it sinks unasked.
	static constexpr float kSinkError = Id == kPosition ? 0.5f : 1.f;

	const LoopSettings &settings() const { return _board.settings.loop[Id]; }
	bool idle(int axis) const { return _flags & (kIdleAxis0 << axis); }

	bool identifying() const
	{
		return Id == kRate && _board.settings.adapts() && seconds(_clock_us) < _board.settings.identify_s;
	}

	float initial_gain(int axis, int term) const
	{
		const bool from_zero = _board.settings.mode == Mode::Learn || _board.settings.mode == Mode::Probe;
		return from_zero ? 0.f : _board.settings.stored[first_gain_of(Id) + axis * N + term];
	}

	// Whole microseconds keep every clock exact, so that a replay closes each window on the same step.
	RCAC_STAGE void tick(float dt)
	{
		const uint64_t now_us = _host.now_us();
		const uint64_t elapsed_us = now_us - _last_us;
		const uint32_t brief_us = elapsed_us < 40000 ? static_cast<uint32_t>(elapsed_us) : 40000;
		const float dt_us = dt > 0.f ? dt * 1e6f + 0.5f : static_cast<float>(brief_us);
		_dt_us = static_cast<uint16_t>(clamp(dt_us, 100.f, 40000.f));
		_paused = elapsed_us > kPauseUs;
		_last_us = now_us;
	}

	RCAC_STAGE void start()
	{
		_flight = _board.flight.get();
		_engaged = true;
		_steps = _clock_us = _fade_us = _probe_us = 0;
		_batch.count = 0;

		for (int axis = 0; axis < kAxes; axis++) {
			float initial[N];

			for (int term = 0; term < N; term++) { initial[term] = initial_gain(axis, term); }

			_channels[axis].start(settings(), initial);
			_watchdogs[axis] = Watchdog{};
			_last_output[axis] = NAN;
			_identifiers[axis].start(axis, _board.settings.yaw_dither);
			_learned_us[axis] = 0;
		}
	}

	RCAC_STAGE void checkpoint()
	{
		memset(&_batch, 0, sizeof(_batch));
		_batch.first_step = _steps;
		_batch.mode = static_cast<uint8_t>(_board.settings.mode);
		_batch.format = kLogFormat;

		for (int axis = 0; axis < kAxes; axis++) {
			const Channel<N> &channel = _channels[axis];
			memcpy(_batch.free_theta[axis], channel.estimate, sizeof(channel.estimate));
			memcpy(_batch.covariance_ud[axis], channel.factors, sizeof(channel.factors));
			memcpy(_batch.phi_past[axis], channel.phi_past, sizeof(channel.phi_past));
			memcpy(_batch.g_past[axis], channel.g_past, sizeof(channel.g_past));
			_batch.u_past[axis] = channel.u_past;
			_batch.integral[axis] = channel.integral;
			set_limits(axis);
		}
	}

	bool modelled() const { return settings().options & kModelled; }

	// The model is rough until the dither has ended.
	bool discounted() const { return modelled() && _board.settings.adapts() && seconds(_clock_us) < _board.settings.identify_s; }

	void set_limits(int axis)
	{
		const Response &response = _identifiers[axis].response();
		const Model model = Id == kRate ? rate_model(response, axis) : outer_model(Id, axis, _board, modelled());

		if (Id == kRate) {
			_board.plant_gain[axis].set(response.gain);
			_board.plant_lag_s[axis].set(response.lag_s);
		}

		for (int term = 0; term < N; term++) {
			_batch.limit_scale[axis][term] = model.limit_scale[term];
			const float bound = settings().bound[term], ratio = settings().ratio[term];
			const bool limited = _board.settings.adapts() && (bound > 0.f || ratio > 0.f);
			const float fixed = bound > 0.f ? bound : INFINITY;
			const float measured = ratio > 0.f ? ratio * model.limit_scale[term] : INFINITY;
			const float third = axis == 2 ? settings().third[term] : 1.f;
			_channels[axis].lower[term] = limited ? 0.f : -INFINITY;
			_channels[axis].upper[term] = limited ? greater(lesser(fixed, measured), initial_gain(axis, term)) : INFINITY;
			_channels[axis].weights[term] = settings().aim[term] * (modelled() ? third * model.aim_scale[term] : 1.f);
		}
	}

	RCAC_STAGE void read(const Signals &signals)
	{
		const int row = _batch.count;
		_flags = static_cast<uint16_t>(_saturation | (_board.adapting.get() ? kAdapting : 0) |
					       (_board.grounded.get() ? kGrounded : 0));

		for (int axis = 0; axis < kAxes; axis++) {
			const float derivative = N > kD ? signals.derivative[axis] : 0.f;
			const float feedforward = N > kFF ? signals.feedforward[axis] : 0.f;

			const bool controlled = is_finite(signals.error[axis] + derivative + feedforward);

			// PX4 empties its own integrator there too. Ours would otherwise kick when the loop comes back.
			if (Id == kVelocity && (_paused || !controlled)) { _flags |= kClearedAxis0 << axis; }

			if (!controlled) {
				_flags |= kIdleAxis0 << axis;
				continue;
			}

			_batch.z[row][axis] = signals.error[axis];

			if (N > kD) { _batch.derivative[row * kAxes + axis] = derivative; }

			if (N > kFF) { _batch.feedforward[row * kAxes + axis] = feedforward; }
		}

		if (_clock_us < UINT32_MAX - _dt_us) { _clock_us += _dt_us; }

		if (discounted()) { _flags |= kDiscounted; }

		_batch.timestamp = _last_us;
		_batch.dt_us[row] = _dt_us;
		_batch.flags[row] = _flags;

		if (_board.probed_loop.get() != Id + 1) {
			_probe_us = 0;

		} else if (_probe_us <= kSweepPeriods * kSweeps[Id].period_us) {
			_probe_us += _dt_us;
		}
	}

	RCAC_STAGE void step(int axis)
	{
		const int row = _batch.count;
		const float error = _batch.z[row][axis];
		const Sample sample{
			error,
			N > kD ? _batch.derivative[row * kAxes + axis] : 0.f,
			N > kFF ? _batch.feedforward[row * kAxes + axis] : 0.f,
			seconds(_dt_us),
			(_flags & saturated(axis, error > 0.f, error < 0.f)) != 0,
			(_flags & kAdapting) != 0 && !idle(axis),
			(_flags & kGrounded) != 0,
			(_flags & kDiscounted) ? kDiscount : 1.f
		};

		if (_flags & (kClearedAxis0 << axis)) { _channels[axis].integral = 0.f; }

		if (sample.adapt && _learned_us[axis] < UINT32_MAX - _dt_us) { _learned_us[axis] += _dt_us; }

		_board.learned_us[Id][axis].set(_learned_us[axis]);
		_batch.u[row][axis] = _channels[axis].step(settings(), sample);

		memcpy(_batch.theta[Batch<N>::kBrief ? 0 : row][axis], _channels[axis].theta, sizeof(_channels[axis].theta));
	}

	// Adds the excitation, runs the watchdog and, unless it trips, replaces the output.
	RCAC_STAGE bool finish(const Signals &signals, float output[kAxes])
	{
		const int row = _batch.count;
		_board.steps[Id].set(++_steps);

		for (int axis = 0; axis < kAxes; axis++) {
			float &probe = _batch.probe[row][axis];
			const float u = _batch.u[row][axis], error = _batch.z[row][axis];

			if (identifying()) {
				probe = _identifiers[axis].dither(_clock_us, _board.settings.dither);
				_identifiers[axis].observe(_clock_us, _dt_us, _batch.feedforward[row * kAxes + axis] - error, u + probe);

			} else if (_probe_us > 0 && _probe_us <= kSweepPeriods * kSweeps[Id].period_us) {
				probe = _board.probe_amplitude.get() * (Id == kRate && axis == 2 ? 2.f : 1.f) * sweep(Id, axis, _probe_us);
			}

			float sum = u + probe;

			for (int term = 0; term < N; term++) {
				_board.gains[first_gain_of(Id) + axis * N + term].set(_channels[axis].theta[term]);
				sum += _channels[axis].estimate[term];
			}

			const Reason reason = is_finite(sum) ? watch(axis, error) : Reason::NonFinite;

			if (reason != Reason::None) { _board.hand_back(reason, Id, axis); }
		}

		if (_board.abort.get() != 0) { return false; }

		for (int axis = 0; axis < kAxes; axis++) {
			if (!idle(axis)) {
				const float trim = N > kI && !excites() ? signals.stock_integral[axis] : 0.f;
				output[axis] = _batch.u[row][axis] + _batch.probe[row][axis] + trim;
			}

			_last_output[axis] = output[axis];
		}

		return true;
	}

	Reason watch(int axis, float error)
	{
		const bool vertical = Id <= kVelocity && axis == 2;

		if (vertical && error < -kSinkError && _board.sinking.get()) { return Reason::Sinking; }

		// PX4 lands by moving its setpoint into the ground.
		const bool landing = Id == kPosition && vertical && error > 0.f && _board.low.get();
		const uint32_t now_ms = static_cast<uint32_t>(_last_us >> 10); // near enough, and with no 64-bit division
		const bool after_step = static_cast<int32_t>(_board.step_ends_ms.get() - now_ms) > 0;
		const Reason reason = _watchdogs[axis].check(Id, axis, settings(), landing ? 0.f : error, _dt_us, after_step);

		if (_watchdogs[axis].stepping()) { _board.step_ends_ms.set(now_ms + kStepLastsMs); }

		return reason;
	}

	void flush()
	{
		if (_batch.count > 0) { _host.record(Id, &_batch); }

		_batch.count = 0;
	}

	// The stock integrator takes over our integral action, and what is left of the difference fades out.
	RCAC_STAGE bool hand_back(const Signals &signals, float output[kAxes])
	{
		if (_engaged) {
			flush();
			_engaged = false;
			_fade_us = kFadeUs;

			for (int axis = 0; axis < kAxes; axis++) {
				const float integral = _channels[axis].theta[N > kI ? kI : kP] * _channels[axis].integral;

				if (N > kI && is_finite(integral) && !_board.grounded.get()) {
					signals.stock_integral[axis] += integral;
					output[axis] += integral;
				}

				const float offset = _last_output[axis] - output[axis];
				_offset[axis] = is_finite(offset) ? offset : 0.f;
			}
		}

		for (int axis = 0; axis < kAxes; axis++) { output[axis] += _offset[axis] * seconds(_fade_us) / seconds(kFadeUs); }

		_fade_us -= _fade_us < _dt_us ? _fade_us : _dt_us;
		return true;
	}

	Blackboard &_board;
	Host &_host;
	Batch<N> _batch{};
	Channel<N> _channels[kAxes] {};
	Watchdog _watchdogs[kAxes] {};
	Identifier _identifiers[kAxes] {};
	float _last_output[kAxes] {};
	float _offset[kAxes] {};
	uint64_t _last_us{0};
	uint32_t _learned_us[kAxes] {};
	uint32_t _flight{0};
	uint32_t _steps{0};
	uint32_t _clock_us{0};
	uint32_t _probe_us{0};
	uint32_t _fade_us{0};
	uint16_t _dt_us{0};
	uint16_t _flags{0};
	Saturation _saturation{0};
	bool _engaged{false};
	bool _paused{false};
};

} // namespace rcac
