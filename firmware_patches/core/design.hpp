// The gains that suit a measured response. docs/method.md gives the equations and where their numbers come from.
#pragma once

#include "gauge.hpp"
#include "settings.hpp"

namespace rcac
{

// Each loop is a share of the speed of the one inside it, and `pace` scales every such share.
inline void design_gains(const Measurement measured[kAxes], float margin_deg, float gains[kGains])
{
	const float pace = 1.f - (clamp(margin_deg, 35.f, 60.f) - 40.f) / 42.f;
	float *const position = gains + first_gain_of(kPosition), *const velocity = gains + first_gain_of(kVelocity);
	float *const attitude = gains + first_gain_of(kAttitude);
	float motors_s = 0.f;

	for (int axis = 0; axis < kAxes; axis++) {
		const Measurement &m = measured[axis];
		const bool yaw = axis == 2;

		// Higher gains would pass too much of the gyroscope's noise on to the motors.
		const float most_p = pace * (yaw ? 0.6f : 0.3f), most_d = pace * lesser(0.008f, 0.015f / (m.noise + 0.01f));

		// The D term shortens the motors' lag by the factor 1 + lead.
		const float lead = lesser(0.45f * pace * m.lag_s / (m.delay_s + 0.012f), m.authority * lesser(most_d, 0.75f * m.lag_s * most_p));
		const float time_s = m.lag_s / (1.f + lead) + 1.3f * m.delay_s + (yaw ? 0.04f : 0.016f);
		const float bandwidth = lesser((yaw ? 0.6f : 0.82f) * pace / time_s, m.authority * most_p / (1.f + lead));

		// A turn of 90 degrees saturates yaw, which must still be able to stop in time.
		const float most_attitude = yaw ? lesser(4.f, 0.7f * sqrtf(m.authority)) : 12.f;
		attitude[axis] = lesser(pace / (1.55f / bandwidth + 1.2f * time_s + 0.026f), most_attitude);

		float *const rate = gains + first_gain_of(kRate) + axis * terms_of(kRate);
		rate[kP] = bandwidth * (1.f + lead) / m.authority;
		rate[kI] = rate[kP] * clamp(0.15f * attitude[axis], 0.2f, 1.3f);
		rate[kD] = lead / m.authority;
		rate[kFF] = 0.f;
		motors_s += yaw ? 0.f : 0.5f * (m.lag_s + 1.5f * m.delay_s);
	}

	const float sideways = lesser(pace / (1.92f / lesser(attitude[0], attitude[1]) + 0.025f), 4.4f);

	// The thrust comes from the motors that tilt the vehicle, so it has their lag.
	const float upwards = lesser(0.42f * pace / (motors_s + 0.02f), 5.f);

	for (int axis = 0; axis < 2; axis++) {
		float *const own = velocity + axis * terms_of(kVelocity);
		own[kD] = 0.12f;
		own[kP] = 1.12f * sideways;
		own[kI] = lesser(0.11f * sideways * sideways, 0.5f);
		position[axis] = lesser(0.405f * pace * sideways, 1.5f);
	}

	// Its integrator must cut the thrust on the ground, or PX4 does not find the vehicle landed.
	float *const vertical = velocity + 2 * terms_of(kVelocity);
	vertical[kP] = upwards;
	vertical[kI] = clamp(0.12f * upwards * upwards, 0.7f, 2.5f);
	vertical[kD] = 0.f;
	position[2] = lesser(0.36f * pace * upwards, 1.4f);
}

} // namespace rcac
