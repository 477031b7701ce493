// RCAC for one axis: u = phi . theta, with theta the minimiser of the retrospective cost projected on its limits.
#pragma once

#include "numeric.hpp"
#include "settings.hpp"

namespace rcac
{

struct Sample {
	float error;
	float derivative;
	float feedforward;
	float dt;
	bool blocked; // the error pushes against a saturated output
	bool adapt;
	bool hold_integral;
	float importance; // a factor on its weight in the cost
};

// One class serves every loop, which saves flash. Only the first `terms` entries of its arrays are used.
struct Channel {
	static constexpr int kFactors = kMaxTerms * (kMaxTerms + 1) / 2;

	// The covariance is U D U', packed by columns with D on U's unit diagonal.
	static constexpr int at(int row, int column) { return column * (column + 1) / 2 + row; }

	int terms;
	float estimate[kMaxTerms]; // the minimiser itself, which may lie outside the limits
	float factors[kFactors];
	float phi_past[kMaxTerms];
	float g_past[2];
	float u_past;
	float integral;
	float theta[kMaxTerms]; // the gains of the latest step
	float lower[kMaxTerms];
	float upper[kMaxTerms];
	float weights[kMaxTerms]; // of the regressor in the performance variable

	RCAC_STAGE void start(int count, const Cost &cost, const float initial[kMaxTerms])
	{
		terms = count;
		forget(cost);

		for (int i = 0; i < terms; i++) {
			estimate[i] = theta[i] = initial[i];
			phi_past[i] = 0.f;
		}

		g_past[0] = g_past[1] = u_past = integral = 0.f;
	}

	RCAC_STAGE void forget(const Cost &cost)
	{
		for (float &factor : factors) { factor = 0.f; }

		for (int i = 0; i < terms; i++) { factors[at(i, i)] = cost.p0[i]; }
	}

	// The gains start on a new design, since an axis with no errors would never reach it.
	// The integral action carries a standing load, so it must not jump.
	RCAC_STAGE void restart(const Cost &cost, const float design[kMaxTerms])
	{
		forget(cost);

		if (terms > kI && cost.p0[kI] > 0.f) { integral = integral_action() / design[kI]; }

		for (int i = 0; i < terms; i++) {
			if (cost.p0[i] > 0.f) { theta[i] = estimate[i] = design[i]; }
		}
	}

	float integral_action() const { return theta[kI] * integral; }

	RCAC_STAGE float step(const LoopSettings &settings, const Cost &cost, const Sample &sample)
	{
		const float g = (settings.options & (kErf | kErfInCost)) == kErf ? erff(0.88622693f * sample.error) : sample.error;
		const float integral_before = integral;

		if (terms > kI && !sample.blocked && !sample.hold_integral) {
			integral += (settings.options & kPlainSum) ? g : g * sample.dt;

			if (settings.integral_limit > 0.f) {
				integral = clamp(integral, -settings.integral_limit, settings.integral_limit);
			}
		}

		const bool delayed = settings.options & kDelayed;
		const float difference = delayed ? g_past[0] - g_past[1] : g - g_past[0];
		const float phi[kMaxTerms] = {
			delayed ? g_past[0] : g,
			delayed ? integral_before : integral,
			(settings.options & kErrorDifference) ? difference : sample.derivative,
			sample.feedforward
		};

		// On the present regressor, noise would pull a modelled cost's minimum off its model.
		const float *const weighed = (settings.options & (kModelled | kDesigned)) ? phi_past : phi;
		float u = 0.f, performance = (settings.options & kErfInCost) ? erff(0.97484962f * sample.error) : g;

		for (int i = 0; i < terms; i++) {
			theta[i] = clamp(estimate[i], lower[i], upper[i]);
			u += phi[i] * theta[i];
			performance += weighed[i] * weights[i];
		}

		if (sample.adapt && (!sample.blocked || (settings.options & kAdaptSaturated))) {
			const float weight = sample.importance * (settings.weight_hz > 0.f ? settings.weight_hz *sample.dt : 1.f);
			const bool control_first = weighed == phi_past;

			// The heavier term goes first, or it would have to cancel a huge step in float32.
			for (int turn = 0; turn < 2; turn++) {
				if (control_first == (turn == 0)) {
					observe(weighed, 1.f, 0.f, weight * cost.ru);

				} else {
					observe(phi_past, cost.sigma, cost.sigma * u_past - performance, weight);
				}
			}
		}

		for (int i = 0; i < terms; i++) { phi_past[i] = phi[i]; }

		g_past[1] = g_past[0];
		g_past[0] = g;
		u_past = u;
		return u;
	}

private:
	// Adds weight (scale row . theta - target)^2 to the cost by Bierman's update. D is only ever multiplied by a
	// ratio of positive numbers, so the covariance stays positive definite in float32.
	void observe(const float row[kMaxTerms], float scale, float target, float weight)
	{
		float gain[kMaxTerms];
		float residual = target;
		float alpha = 1.f;

		for (int j = 0; j < terms; j++) {
			residual -= scale * row[j] * estimate[j];
			float f = row[j];

			for (int i = 0; i < j; i++) { f += factors[at(i, j)] * row[i]; }

			f *= scale;
			gain[j] = factors[at(j, j)] * f;
			const float shear = -weight * f / alpha;
			const float alpha_next = alpha + weight * f * gain[j];
			factors[at(j, j)] *= alpha / alpha_next;
			alpha = alpha_next;

			for (int i = 0; i < j; i++) {
				const float before = factors[at(i, j)];
				factors[at(i, j)] = before + gain[i] * shear;
				gain[i] += before * gain[j];
			}
		}

		const float move = weight * residual / alpha;

		for (int i = 0; i < terms; i++) { estimate[i] += gain[i] * move; }
	}
};

} // namespace rcac
