// The log records. hil/probe/records.py describes the same layouts; PX4 builds assert that they agree.
#pragma once

#include "settings.hpp"

namespace rcac
{

constexpr uint8_t kLogFormat = 3;

// Above the six saturation bits.
enum StepFlag : uint16_t {
	kAdapting = 1 << 6, kGrounded = 1 << 7, kIdleAxis0 = 1 << 8, kClearedAxis0 = 1 << 11, kDiscounted = 1 << 14,
	kRestarted = 1 << 15 // there is a new design, and the covariance is back at P0
};

template<int N>
struct Batch {
	// The logger polls more slowly than the loops run, so steps travel in batches. The rate loop's would be most of
	// the log. Its batches are longer and hold only their last step's gains; a replay computes the others.
	static constexpr bool kBrief = N == terms_of(kRate);
	static constexpr int kSteps = kBrief ? 24 : 8;

	uint64_t timestamp; // of the last step
	uint32_t first_step;

	// The state before the first step.
	float free_theta[kAxes][N];
	float covariance_ud[kAxes][N * (N + 1) / 2];
	float phi_past[kAxes][N];
	float g_past[kAxes][2];
	float u_past[kAxes];
	float integral[kAxes];

	// What the limits follow during this batch.
	float limit_scale[kAxes][N];

	// Step by step. A signal that the loop lacks keeps one unused element.
	float theta[kBrief ? 1 : kSteps][kAxes][N];
	float z[kSteps][kAxes];
	float u[kSteps][kAxes];
	float probe[kSteps][kAxes];
	float derivative[N > kD ? kSteps *kAxes : 1];
	float feedforward[N > kFF ? kSteps *kAxes : 1];
	uint16_t dt_us[kSteps];
	uint16_t flags[kSteps];
	uint8_t count;
	uint8_t mode;
	uint8_t format;
};

enum class State : uint8_t { Off, Standby, Flying, HandedBack, Landed };

enum class Reason : uint8_t {
	None, NonFinite, Divergence, Oscillation, Parameter, Switch, Failsafe, Disarmed, NoGains, TooShort,
	DeadSwitch, Transition, Autotune, Sinking, LateLoop, Pilot, NoWayBack, Helicopter, GroundStart, Unmeasured
};

enum class Stored : uint8_t { Nothing, Whole, Part };

struct Status {
	uint64_t timestamp;
	uint32_t steps[kLoops];
	float theta[kGains];
	float authority[kAxes], lag_s[kAxes], delay_s[kAxes], noise[kAxes], uncertainty[kAxes]; // as in Measurement
	uint8_t mode;
	uint8_t state;
	uint8_t reason;
	uint8_t loop;
	uint8_t axis;
	uint8_t stored; // how many of this flight's gains went into the parameters
	uint8_t format;
	uint8_t designs; // how many this flight's measurements have led to
};

class Recorder
{
public:
	virtual void record(LoopId loop, const void *batch) = 0;

protected:
	~Recorder() = default;
};

} // namespace rcac
