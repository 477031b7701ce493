#pragma once

#include "geometry.hpp"

#include <locale>
#include <map>
#include <sstream>
#include <string>

namespace sim
{

constexpr uint64_t kStepUs = 4000;
constexpr int kStepsPerTick = 5;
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
	Vec vector(const std::string &name) const { return {at(name + "[0]"), at(name + "[1]"), at(name + "[2]")}; }

private:
	std::map<std::string, double> _values;
};

} // namespace sim
