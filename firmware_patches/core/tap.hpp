// What a stock controller sees of RCAC. Header-only, so that controller libraries gain no link dependency.
#pragma once

#include <stdint.h>

namespace rcac
{

constexpr int kAxes = 3;

struct Signals {
	const float *error;       // setpoint - measurement; NaN on an axis that is not controlled
	const float *derivative;  // minus the measurement's derivative, or null
	const float *feedforward; // or null
	float *stock_integral;    // the stock integrator, kept as trim while RCAC flies, or null
	float dt;                 // seconds; zero where the controller does not know it
};

// Bit i: axis i can go no higher. Bit 3 + i: it can go no lower.
using Saturation = uint8_t;

constexpr Saturation saturated(int axis, bool high, bool low)
{
	return static_cast<Saturation>((high ? 1 << axis : 0) | (low ? 8 << axis : 0));
}

class Tap
{
public:
	// `output` holds the stock law's result. Returns true if it was replaced; the stock integrator must then hold.
	virtual bool update(const Signals &signals, float output[kAxes]) = 0;

	// Tells the next update which limits the last output ran into.
	virtual void set_saturation(Saturation saturation) = 0;

	// True while an update that returns false may still have added an excitation to the output.
	virtual bool excites() const = 0;

protected:
	~Tap() = default;
};

// A value that was clipped by scaling lands only close to its limit.
constexpr float kAtLimit = 0.999f;

inline Saturation rate_saturation(const float rate[kAxes], const float limit[kAxes])
{
	Saturation bits = 0;

	for (int i = 0; i < kAxes; i++) {
		bits |= saturated(i, rate[i] >= kAtLimit * limit[i], rate[i] <= -kAtLimit * limit[i]);
	}

	return bits;
}

inline Saturation horizontal_saturation(const float vector[kAxes], bool limited)
{
	return limited ? saturated(0, vector[0] > 0.f, vector[0] < 0.f) | saturated(1, vector[1] > 0.f, vector[1] < 0.f) : 0;
}

inline Saturation speed_saturation(const float velocity_ned[kAxes], float horizontal, float up, float down)
{
	const float square = velocity_ned[0] * velocity_ned[0] + velocity_ned[1] * velocity_ned[1];
	return horizontal_saturation(velocity_ned, square >= kAtLimit * horizontal * horizontal)
	       | saturated(2, velocity_ned[2] >= kAtLimit * down, velocity_ned[2] <= -kAtLimit * up);
}

inline Saturation thrust_saturation(const float thrust_ned[kAxes], float least, float most, float sin_tilt)
{
	const float sideways = thrust_ned[0] * thrust_ned[0] + thrust_ned[1] * thrust_ned[1];
	const float total = sideways + thrust_ned[2] * thrust_ned[2];
	const bool full = total >= kAtLimit * most * most;
	return horizontal_saturation(thrust_ned, full || sideways >= kAtLimit * sin_tilt * sin_tilt * total)
	       | saturated(2, thrust_ned[2] >= -least, full);
}

} // namespace rcac
