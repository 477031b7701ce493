#pragma once

#include "geometry.hpp"

#include <cstdint>
#include <random>

namespace sim
{

// The standard library's distributions differ between platforms; its engine does not.
class Noise
{
public:
	void seed(uint64_t value) { _engine.seed(value); }

	double normal(double deviation)
	{
		const double radius = ((_engine() >> 11) + 1) * 0x1p-53, turn = (_engine() >> 11) * 0x1p-53;
		return deviation * std::sqrt(-2 * std::log(radius)) * std::cos(2 * kPi * turn);
	}

	Vec vector(double deviation) { return {normal(deviation), normal(deviation), normal(deviation)}; }

	// One step of a first-order Gauss-Markov process. `steps` is its correlation time over the step.
	Vec wander(const Vec &now, double deviation, double steps)
	{
		const double keep = std::exp(-1 / steps);
		return now * keep + vector(deviation * std::sqrt(1 - keep * keep));
	}

private:
	std::mt19937_64 _engine;
};

} // namespace sim
