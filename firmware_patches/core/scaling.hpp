// What the measured response makes of one axis of a loop, term by term.
#pragma once

#include "blackboard.hpp"
#include "identifier.hpp"

namespace rcac
{

struct Model {
	float limit_scale[kMaxTerms]; // the limits are shares of these
	float aim_scale[kMaxTerms];   // and a modelled cost is least at shares of these
};

// The limits follow the bandwidth that the delay allows. The cost aims at one that suits the whole lag, since a slow
// motor can be hurried only with gains that pass on the sensors' noise.
inline Model rate_model(const Response &response, int axis)
{
	// The measured derivative is filtered once more than the rate that the response is measured on.
	constexpr float kDerivativeFilterS = 0.007f;

	// Yaw has little authority, so a loop as fast as roll's would spend the motors' whole range on it.
	constexpr float kYawShare = 0.3f;
	constexpr float kTimeS[kAxes] = {0.02f, 0.02f, 0.05f}, kLagShare = 0.5f;

	const float bandwidth = (axis == 2 ? kYawShare : 1.f) / (response.delay_s + kDerivativeFilterS);
	const float most = bandwidth / response.gain;
	const float suited = 1.f / (response.gain * (kTimeS[axis] + kLagShare * response.lag_s));
	const float most_i = most * bandwidth, most_d = most * response.lag_s, suited_d = suited * response.lag_s;
	return {{most, most_i, most_d, most}, {suited, suited, suited_d, suited}};
}

// Both follow the bandwidth of the loop inside.
inline Model outer_model(LoopId loop, int axis, const Blackboard &board, bool modelled)
{
	// The vertical loop has no tilt to wait for. Its integrator carries the weight, and cuts the thrust on landing.
	constexpr float kLiftBandwidth = 7.f, kLiftIntegral = 4.f;

	const bool lift = loop == kVelocity && axis == 2;
	const float bandwidth = lift && modelled ? kLiftBandwidth : board.bandwidth_under(loop, axis);
	const float squared = (lift ? kLiftIntegral : 1.f) * bandwidth * bandwidth;
	return {{bandwidth, squared, 1.f, bandwidth}, {bandwidth, squared, 1.f, bandwidth}};
}

// Each points at one value for each of the loop's terms.
struct Limits {
	float *scale, *lower, *upper, *weights;
};

RCAC_STAGE inline void set_limits(Blackboard &board, LoopId loop, int axis, const Response &response,
				  const Limits &limits)
{
	const LoopSettings &settings = board.settings.loop[loop];
	const bool modelled = settings.options & kModelled;
	const bool designed = settings.options & kDesigned;
	const Cost &cost = settings.cost[axis];
	const Model model = loop == kRate ? rate_model(response, axis) : outer_model(loop, axis, board, modelled);

	if (loop == kRate) {
		board.plant_gain[axis].set(response.gain);
		board.plant_lag_s[axis].set(response.lag_s);
	}

	for (int term = 0; term < terms_of(loop); term++) {
		const float bound = settings.bound[term], ratio = settings.ratio[term];
		const bool limited = board.settings.adapts() && (bound > 0.f || ratio > 0.f);
		const float fixed = bound > 0.f ? bound : INFINITY;
		const float scale = designed ? board.design[first_gain_of(loop) + axis * terms_of(loop) + term].get() : model.limit_scale[term];
		const float measured = ratio > 0.f ? ratio * scale : INFINITY;
		const float third = axis == 2 ? settings.third[term] : 1.f;
		limits.scale[term] = scale;
		limits.lower[term] = limited ? 0.f : -INFINITY;
		limits.upper[term] = limited ? greater(lesser(fixed, measured), board.settings.initial_gain(loop, axis,
						       term)) : INFINITY;
		limits.weights[term] = designed ? -cost.ru / cost.sigma * scale : settings.aim[term] * (modelled ? third * model.aim_scale[term] : 1.f);
	}
}

} // namespace rcac
