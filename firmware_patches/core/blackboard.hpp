// What the supervisor and the four loops, each on its own thread, tell one another.
#pragma once

#include "gauge.hpp"
#include "records.hpp"

namespace rcac
{

struct SharedMeasurement {
	Shared<float> authority, lag_s, delay_s, noise, uncertainty;

	Measurement get() const { return {authority.get(), lag_s.get(), delay_s.get(), noise.get(), uncertainty.get()}; }

	RCAC_STAGE void set(const Measurement &m)
	{
		authority.set(m.authority), lag_s.set(m.lag_s), delay_s.set(m.delay_s), noise.set(m.noise), uncertainty.set(m.uncertainty);
	}
};

struct Blackboard {
	Settings settings; // written only while disarmed

	Shared<uint32_t> flight; // counts take-overs; a loop starts afresh when it changes
	Shared<uint32_t> took_over_ms;
	Shared<bool> flying;
	Shared<bool> adapting;
	Shared<bool> grounded;
	Shared<bool> launching; // zero gains are taking off
	Shared<bool> high; // where zero gains may take over
	Shared<bool> low; // back down near the height of the pad
	Shared<bool> sinking; // on the way there
	Shared<uint32_t> step_ends_ms; // until then, a commanded step explains a large error
	Shared<uint8_t> probed_loop; // LoopId + 1, or zero
	Shared<float> probe_amplitude;

	Shared<uint32_t> steps[kLoops];
	Shared<uint32_t> learned_us[kLoops][kAxes];
	Shared<float> gains[kGains];
	Shared<float> plant_gain[kAxes];
	Shared<float> plant_lag_s[kAxes];

	// For a designed tune. The rate loop measures, the supervisor designs, and each loop then aims at its gains.
	Shared<bool> measuring;
	Shared<bool> known; // and not yet designed for
	Shared<bool> stale; // the load has changed
	SharedMeasurement measured[kAxes];
	Shared<float> design[kGains]; // at first the gains that the vehicle is known to fly on
	Shared<uint8_t> designs;

	// Reason, loop and axis in one word, so that the first cause wins whole.
	Shared<uint32_t> abort;

	void hand_back(Reason reason, int loop = 0, int axis = 0)
	{
		abort.replace(0, static_cast<uint32_t>(reason) | static_cast<uint32_t>(loop << 8 | axis << 16));
	}

	float p_gain(LoopId loop, int axis) const { return greater(gains[first_gain_of(loop) + axis * terms_of(loop)].get(), 0.f); }

	// A stick takes an axis from the position loop while it is deflected, hence only a third of the time.
	bool has_learned(LoopId loop, int axis) const
	{
		return seconds(learned_us[loop][axis].get()) >= settings.least_learning_s / 3.f && p_gain(loop, axis) > 0.f;
	}

	// How fast, in rad/s, the loop inside an outer loop follows its setpoint, on the gains that it has now.
	float bandwidth_under(LoopId loop, int axis) const
	{
		if (loop == kPosition) { return p_gain(kVelocity, axis); }

		const bool tilt = loop == kVelocity;
		const float tilting = lesser(p_gain(kAttitude, 0), p_gain(kAttitude, 1));
		const float ideal = tilt ? tilting : plant_gain[axis].get() * p_gain(kRate, axis);
		return ideal / (1.f + ideal * (tilt ? kOuterDelayS : kLagShare * plant_lag_s[axis].get()));
	}

	// The position controller's sampling and filters, with room for the steps in its setpoints; and the part of the
	// motors' lag that the rate loop leaves.
	static constexpr float kOuterDelayS = 0.04f, kLagShare = 0.3f;
};

} // namespace rcac
