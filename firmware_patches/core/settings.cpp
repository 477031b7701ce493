#include "settings.hpp"

namespace rcac
{
namespace
{

const char *const kLoopNames[kLoops] = {"POS", "VEL", "ATT", "RAT"};
const char *const kAxisNames[kAxes] = {"X_", "Y_", "Z_"};
const char *const kTermNames[kMaxTerms] = {"P", "I", "D", "FF"};
const char *const kCovarianceNames[kMaxTerms] = {"P0_P", "P0_I", "P0_D", "P0_FF"};
const char *const kCostSuffixes[kAxes] = {"", "_Y", "_Z"};

// RCAC_<loop>_<first><second>, built without printf, which is heavy on the stack.
struct Name {
	Name(int loop, const char *first, const char *second = "", const char *prefix = "RCAC_")
	{
		const char *const parts[] = {prefix, kLoopNames[loop], "_", first, second};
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
		loop.options = static_cast<uint8_t>(static_cast<int>(parameters.get(Name(id, "OPT").text)));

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
