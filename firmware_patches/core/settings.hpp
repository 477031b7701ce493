// The RCAC_* parameters as the core uses them.
#pragma once

#include "tap.hpp"

namespace rcac
{

enum LoopId : uint8_t { kPosition, kVelocity, kAttitude, kRate, kLoops };
enum Term : uint8_t { kP, kI, kD, kFF, kMaxTerms };
enum class Mode : uint8_t { Off, Learn, Frozen, Adapt, Probe }; // in Probe the stock laws fly, and RCAC excites and logs them

enum Option : uint16_t {
	kErf = 1,             // g(z) = erf(z sqrt(pi) / 2) in place of z
	kDelayed = 2,         // the regressor holds g(z[k-1]) in place of g(z[k])
	kPlainSum = 4,        // the integrator adds g in place of g dt
	kErrorDifference = 8, // the D term is the difference of g in place of the measured derivative
	kModelled = 16,       // `aim` is scaled by the measured response and `third`; it and R_u weigh the previous regressor
	kErfInCost = 32,      // the cost alone holds erf(1.1 z sqrt(pi) / 2) in place of g(z)
	kAxisCosts = 64,      // y and z have a sigma, R_u and P0 of their own
	kAdaptSaturated = 128, // an axis that pushes into a saturated output goes on adapting
	kDesigned = 256,      // the cost is least at gains that are designed for the measured response
};

constexpr int kProbeAll = kLoops + 1; // as RCAC_PROBE
constexpr int kGains = 27;
constexpr int terms_of(int loop) { return loop == kVelocity ? 3 : loop == kRate ? 4 : 1; }
constexpr int first_gain_of(int loop) { return kAxes * (loop + (loop > kVelocity ? terms_of(kVelocity) - 1 : 0)); }

struct Cost {
	float sigma;
	float ru;
	float p0[kMaxTerms]; // zero: the gain does not adapt
};

struct LoopSettings {
	Cost cost[kAxes];
	float weight_hz;         // a sample weighs dt times this; zero weighs every sample as one
	float integral_limit;    // zero: none
	float divergence;        // error that trips the watchdog; zero: never
	float oscillation;       // amplitude that trips the watchdog; zero: never
	float aim[kMaxTerms];    // the performance variable is g(z) + aim . phi
	float bound[kMaxTerms];  // fixed upper bound; zero: none
	float ratio[kMaxTerms];  // upper limit relative to the measured response; zero: none
	float third[kMaxTerms];  // factors on a modelled aim, for z or yaw
	uint16_t options;
};

struct Settings {
	LoopSettings loop[kLoops];
	float stored[kGains];
	float stock[kGains]; // PX4's own, read only for a designed tune
	float engage_height_m;
	float learning_height_m;
	float least_learning_s;
	float identify_s;
	float dither;
	float yaw_dither;
	float margin_deg;
	Mode mode;
	bool has_stored;
	bool survey;       // the stored gains' margins are to be measured
	bool ground_start; // learning starts on the ground, which only a simulator allows

	bool adapts() const { return mode == Mode::Learn || mode == Mode::Adapt; }
	bool designs() const { return adapts() && (loop[kRate].options & kDesigned); }

	float take_over_height_m() const { return mode == Mode::Learn && learning_height_m > engage_height_m ? learning_height_m : engage_height_m; }

	float initial_gain(LoopId id, int axis, int term) const
	{
		const bool from_zero = mode == Mode::Learn || mode == Mode::Probe;
		return from_zero ? 0.f : stored[first_gain_of(id) + axis * terms_of(id) + term];
	}
};

class Parameters
{
public:
	virtual float get(const char *name) = 0;
	virtual void set(const char *name, float value) = 0;

protected:
	~Parameters() = default;
};

Mode read_mode(Parameters &parameters);
void read_settings(Parameters &parameters, Settings &settings);

// The tune that was there becomes the previous one, and `undo` swaps the two.
void store_gains(Parameters &parameters, const float gains[kGains], bool whole);
void undo(Parameters &parameters);

} // namespace rcac
