// Fills one loop's batches. The loop computes from the logged values, so the log holds exactly what it used.
#pragma once

#include "channel.hpp"
#include "records.hpp"
#include "step_clock.hpp"

#include <string.h>

namespace rcac
{

template<int N>
struct StepLog : Batch<N> {
	void open(uint32_t step, Mode flown)
	{
		memset(static_cast<Batch<N> *>(this), 0, sizeof(Batch<N>));
		this->first_step = step;
		this->mode = static_cast<uint8_t>(flown);
		this->format = kLogFormat;
	}

	void checkpoint(int axis, const Channel &channel)
	{
		memcpy(this->free_theta[axis], channel.estimate, N * sizeof(float));
		memcpy(this->covariance_ud[axis], channel.factors, sizeof(this->covariance_ud[axis]));
		memcpy(this->phi_past[axis], channel.phi_past, N * sizeof(float));
		memcpy(this->g_past[axis], channel.g_past, sizeof(channel.g_past));
		this->u_past[axis] = channel.u_past;
		this->integral[axis] = channel.integral;
	}

	void stamp(const StepClock &clock, uint16_t step_flags)
	{
		this->timestamp = clock.now_us;
		this->dt_us[this->count] = clock.dt_us;
		this->flags[this->count] = step_flags;
	}

	void take(int axis, const Signals &signals)
	{
		this->z[this->count][axis] = signals.error[axis];

		if (N > kD) { this->derivative[this->count * kAxes + axis] = signals.derivative[axis]; }

		if (N > kFF) { this->feedforward[this->count * kAxes + axis] = signals.feedforward[axis]; }
	}

	void take_gains(int axis, const Channel &channel)
	{
		memcpy(this->theta[Batch<N>::kBrief ? 0 : this->count][axis], channel.theta, N * sizeof(float));
	}

	float error_of(int axis) const { return this->z[this->count][axis]; }
	float derivative_of(int axis) const { return N > kD ? this->derivative[this->count * kAxes + axis] : 0.f; }
	float feedforward_of(int axis) const { return N > kFF ? this->feedforward[this->count * kAxes + axis] : 0.f; }

	void flush(Recorder &recorder, LoopId loop)
	{
		if (this->count > 0) { recorder.record(loop, static_cast<Batch<N> *>(this)); }

		this->count = 0;
	}
};

} // namespace rcac
