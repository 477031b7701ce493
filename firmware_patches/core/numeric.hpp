#pragma once

#include <math.h>
#include <stdint.h>

// Each stage keeps its own small frame, so the stack holds only one of them at a time.
#define RCAC_STAGE __attribute__((noinline))

namespace rcac
{

constexpr float kTwoPi = 6.2831853f;

inline bool is_finite(float value) { return __builtin_isfinite(value); }
inline float lesser(float a, float b) { return b < a ? b : a; }
inline float greater(float a, float b) { return b > a ? b : a; }

// Passes NaN through, so that the watchdog sees it.
inline float clamp(float value, float low, float high) { return value < low ? low : value > high ? high : value; }

inline float seconds(uint32_t microseconds) { return static_cast<float>(microseconds) * 1e-6f; }

// sin(2 pi turns) for turns >= 0. The C library's sinf can take 400 bytes of stack to reduce its argument.
inline float sine(float turns)
{
	float part = turns - static_cast<float>(static_cast<int32_t>(turns + 0.5f));
	part = part > 0.25f ? 0.5f - part : part < -0.25f ? -0.5f - part : part;
	const float x = kTwoPi * part, xx = x * x;
	const float tail = -1.f / 5040.f + xx * (1.f / 362880.f - xx * (1.f / 39916800.f));
	return x * (1.f + xx * (-1.f / 6.f + xx * (1.f / 120.f + xx * tail)));
}

// A word that threads share. NuttX builds have no <atomic>.
template<typename T>
class Shared
{
public:
	T get() const
	{
		T copy;
		__atomic_load(&_value, &copy, __ATOMIC_ACQUIRE);
		return copy;
	}

	void set(T value) { __atomic_store(&_value, &value, __ATOMIC_RELEASE); }

	bool replace(T expected, T value)
	{
		return __atomic_compare_exchange(&_value, &expected, &value, false, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
	}

private:
	T _value{};
};

} // namespace rcac
