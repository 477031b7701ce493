#include "settings.hpp"

#include "numeric.hpp"

namespace rcac
{
namespace
{

const char *const kLoopNames[kLoops] = {"POS", "VEL", "ATT", "RAT"};
const char *const kAxisNames[kAxes] = {"X_", "Y_", "Z_"};
const char *const kTermNames[kMaxTerms] = {"P", "I", "D", "FF"};
const char *const kCovarianceNames[kMaxTerms] = {"P0_P", "P0_I", "P0_D", "P0_FF"};
const char *const kCostSuffixes[kAxes] = {"", "_Y", "_Z"};

// Built without printf, which is heavy on the stack.
struct Name {
	// RCAC_<loop>_<first><second>
	Name(int loop, const char *first, const char *second = "", const char *prefix = "RCAC_") :
		Name(prefix, kLoopNames[loop], "_", first, second) {}

	RCAC_STAGE Name(const char *a, const char *b, const char *c, const char *d, const char *e)
	{
		const char *const parts[] = {a, b, c, d, e};
		char *end = text;

		for (const char *part : parts) {
			while (*part != '\0') { *end++ = *part++; }
		}

		*end = '\0';
	}

	char text[17];
};

// With the names of the stored and of the previous gain.
template<typename Visit>
void for_each_gain(Visit visit)
{
	int index = 0;

	for (int loop = 0; loop < kLoops; loop++) {
		for (const char *axis : kAxisNames) {
			for (int term = 0; term < terms_of(loop); term++) {
				visit(Name(loop, axis, kTermNames[term]).text, Name(loop, axis, kTermNames[term], "RCAC_O").text, index++);
			}
		}
	}
}

float stock_gain(Parameters &parameters, int loop, int axis, int term)
{
	static const char *const kPrefixes[2][kAxes] = {{"MPC_XY", "MPC_XY", "MPC_Z"}, {"MC_ROLL", "MC_PITCH", "MC_YAW"}};
	const char *const prefix = kPrefixes[loop >= kAttitude][axis];
	const char *const middle = loop == kVelocity ? "_VEL" : loop == kRate ? "RATE" : "";
	const float gain = parameters.get(Name(prefix, middle, "_", kTermNames[term], loop == kVelocity ? "_ACC" : "").text);
	return loop == kRate && term != kFF ? gain * parameters.get(Name(prefix, middle, "_", "K", "").text) : gain;
}

} // namespace

Mode read_mode(Parameters &parameters)
{
	const float value = parameters.get("RCAC_MODE");
	return value > 0.f && value <= static_cast<float>(Mode::Probe) ? static_cast<Mode>(static_cast<int>(value)) : Mode::Off;
}

void read_settings(Parameters &parameters, Settings &settings)
{
	for (int id = 0; id < kLoops; id++) {
		LoopSettings &loop = settings.loop[id];
		loop.weight_hz = parameters.get(Name(id, "HZ").text);
		loop.integral_limit = terms_of(id) > kI ? parameters.get(Name(id, "ILIM").text) : 0.f;
		loop.divergence = parameters.get(Name(id, "WD_ERR").text);
		loop.oscillation = parameters.get(Name(id, "WD_OSC").text);
		loop.options = static_cast<uint16_t>(static_cast<int>(parameters.get(Name(id, "OPT").text)));

		for (int term = 0; term < terms_of(id); term++) {
			loop.aim[term] = parameters.get(Name(id, "AIM_", kTermNames[term]).text);
			loop.bound[term] = parameters.get(Name(id, "MAX_", kTermNames[term]).text);
			loop.ratio[term] = parameters.get(Name(id, "REL_", kTermNames[term]).text);
			loop.third[term] = parameters.get(Name(id, "K3_", kTermNames[term]).text);
		}

		for (int axis = 0; axis < kAxes; axis++) {
			Cost &cost = loop.cost[axis];
			cost.sigma = parameters.get(Name(id, "SIGMA", kCostSuffixes[axis]).text);
			cost.ru = parameters.get(Name(id, "RU", kCostSuffixes[axis]).text);

			for (int term = 0; term < terms_of(id); term++) {
				cost.p0[term] = parameters.get(Name(id, kCovarianceNames[term], kCostSuffixes[axis]).text);
			}

			// Read all the same, since PX4 lists only the parameters that something has looked up.
			if (!(loop.options & kAxisCosts)) { cost = loop.cost[0]; }
		}
	}

	for_each_gain([&](const char *name, const char *old, int index) {
		settings.stored[index] = parameters.get(name);
		parameters.get(old); // PX4 lists only the parameters that something has looked up
	});
	settings.engage_height_m = parameters.get("RCAC_HEIGHT");
	settings.learning_height_m = parameters.get("RCAC_HEIGHT_LRN");
	settings.yaw_dither = parameters.get("RCAC_ID_YAW");
	settings.least_learning_s = parameters.get("RCAC_MIN_TIME");
	settings.identify_s = parameters.get("RCAC_ID_TIME");
	settings.dither = parameters.get("RCAC_ID_AMP");
	settings.has_stored = parameters.get("RCAC_STORED") > 0.f;
	settings.ground_start = parameters.get("RCAC_GROUND") > 0.f;
	settings.mode = read_mode(parameters);
	settings.margin_deg = parameters.get("RCAC_MARGIN");
	float *stock = settings.stock;

	for (int loop = 0; settings.designs() && loop < kLoops; loop++) {
		for (int axis = 0; axis < kAxes; axis++) {
			for (int term = 0; term < terms_of(loop); term++) { *stock++ = stock_gain(parameters, loop, axis, term); }
		}
	}

	settings.survey = settings.mode == Mode::Frozen && static_cast<int>(parameters.get("RCAC_PROBE")) == kProbeAll;
}

void store_gains(Parameters &parameters, const float gains[kGains], bool whole)
{
	const float had = parameters.get("RCAC_STORED");

	// A power cut half-way must not leave a mixture of two tunes marked as valid.
	if (had > 0.f) {
		parameters.set("RCAC_OLD_STORED", 0.f);
		for_each_gain([&](const char *name, const char *old, int) { parameters.set(old, parameters.get(name)); });
		parameters.set("RCAC_OLD_STORED", 1.f);
	}

	parameters.set("RCAC_STORED", 0.f);
	for_each_gain([&](const char *name, const char *, int index) { parameters.set(name, gains[index]); });
	parameters.set("RCAC_STORED", whole ? 1.f : 0.f);
}

void undo(Parameters &parameters)
{
	float previous[kGains];
	for_each_gain([&](const char *, const char *old, int index) { previous[index] = parameters.get(old); });
	store_gains(parameters, previous, true);
}

} // namespace rcac
