#pragma once

#include "geometry.hpp"

#include <locale>
#include <map>
#include <sstream>
#include <string>

namespace sim
{

constexpr uint64_t kTickUs = 20000;
constexpr int kUsualStepsPerTick = 5;
constexpr int kMostRotors = 12;

// Lines of "name value". A missing name throws std::out_of_range.
class Settings
{
public:
	explicit Settings(const std::string &text)
	{
		std::istringstream lines(text);
		lines.imbue(std::locale::classic());

		for (std::string name; lines >> name;) { lines >> _values[name]; }
	}

	double at(const std::string &name) const { return _values.at(name); }
	double get(const std::string &name, double otherwise) const { return _values.count(name) ? at(name) : otherwise; }
	Vec vector(const std::string &name) const { return {at(name + "[0]"), at(name + "[1]"), at(name + "[2]")}; }

private:
	std::map<std::string, double> _values;
};

// How a tick is cut into steps of the rate loop.
struct Pace {
	explicit Pace(const Settings &settings) : steps_per_tick(std::lround(settings.get("steps_per_tick", kUsualStepsPerTick))) {}

	// Steps may differ by a microsecond, so that every tick ends on time.
	uint64_t time_us(uint64_t steps) const { return steps * kTickUs / steps_per_tick; }
	double step_s() const { return static_cast<double>(kTickUs) / steps_per_tick * 1e-6; }

	// Keeps the density of white noise as it is at the usual rate.
	double noise_scale() const { return std::sqrt(static_cast<double>(steps_per_tick) / kUsualStepsPerTick); }

	int steps_per_tick;
};

} // namespace sim
