// Measures one body axis as  angular acceleration / torque = authority exp(-delay s) / (1 + lag s).
// It sizes its two tones, in amplitude and frequency, from what it measures, and knows its own uncertainty.
#pragma once

#include "numeric.hpp"

#include <string.h>

namespace rcac
{

struct Measurement {
	float authority;   // rad/s^2 for unit torque
	float lag_s;
	float delay_s;
	float noise;       // rad/s^2, in the measured derivative
	float uncertainty; // the standard error of the worse tone's response, as a share of it; 1 until there is one
};

constexpr Measurement kUnmeasured{0.f, 0.f, 0.f, 0.f, 1.f};

// A block holds whole periods of every tone, so that a constant torque drops out, and so do the other axes' high tones.
constexpr uint32_t kBlockUs = 2000000;

// The first blocks only size the tones. A standard error takes several more.
constexpr uint8_t kSizingBlocks = 2, kLeastBlocks = kSizingBlocks + 4;

class Gauge
{
public:
	// `rate_p` flies this vehicle, so a torque of a small part of it gives a small rate.
	RCAC_STAGE void start(int axis, float rate_p, float most)
	{
		memset(static_cast<void *>(this), 0, sizeof(*this)); // a temporary would take too much stack
		found.uncertainty = 1.f;
		_pace = 1;
		_axis = static_cast<uint8_t>(axis);
		_most = most;

		for (Tone &tone : _tones) { tone.amplitude = clamp(0.08f * rate_p, 0.01f * most, most); }
	}

	// Returns the dither to add to `control`. `clock_us` counts from the start of the block.
	RCAC_STAGE float observe(uint32_t clock_us, float dt, float rate, float derivative, float control)
	{
		const float impulse = _torque_past * dt, change = _steps > 0 || _blocks > 0 ? rate - _rate_past : 0.f;
		float dither = 0.f;

		for (int i = 0; i < 2; i++) {
			Tone &tone = _tones[i];
			const float turns = cycles(i) * (static_cast<float>(clock_us) / kBlockUs);
			const Phasor turn{sine(turns + 0.25f), -sine(turns)};
			tone.torque.add(turn, impulse);
			tone.change.add(turn, change);
			dither -= tone.amplitude * turn.im;
		}

		_power += derivative * derivative;
		_steps++;
		_rate_past = rate;
		_torque_past = control + dither;
		return dither;
	}

	RCAC_STAGE void close_block(bool saturated)
	{
		float power = _power / static_cast<float>(_steps), error = 0.f;
		_blocks++;

		for (int i = 0; i < 2; i++) {
			// The sum over two seconds is the amplitude of the angular acceleration.
			power -= 0.5f * _tones[i].change.power();
			error = greater(error, close_tone(i, saturated));
		}

		// The quietest block is the one with the least manoeuvring in it.
		const float noise = sqrtf(greater(power, 0.f));
		found.noise = _blocks > 1 ? lesser(found.noise, noise) : noise;

		if (_blocks == kSizingBlocks) { choose_pace(); }

		if (_blocks >= kLeastBlocks) { fit(error); }

		_power = 0.f;
		_steps = 0;
	}

	Measurement found{};

private:
	struct Phasor {
		float re, im;
		float power() const { return re * re + im * im; }
		void add(const Phasor &other, float scale) { re += scale * other.re, im += scale * other.im; }
		void follow(const Phasor &other, float kept) { re = kept * re + other.re, im = kept * im + other.im; }
		Phasor times(const Phasor &other) const { return {re * other.re - im * other.im, re * other.im + im * other.re}; }
	};

	struct Tone {
		float amplitude;
		Phasor torque, change;         // over this block
		Phasor all_torque, all_change; // over those before it
		Phasor response;
		float scatter;
	};

	float cycles(int tone) const
	{
		// Periods in a block: slow, usual and quick; roll, pitch and yaw; the low and the high tone. Yaw's are lower,
		// since PX4 filters its torque at 2 Hz.
		static constexpr uint8_t kCycles[3][3][2] = {{{2, 7}, {2, 8}, {1, 3}}, {{4, 13}, {5, 14}, {1, 6}}, {{9, 23}, {11, 25}, {3, 10}}};
		return kCycles[_pace][_axis][tone];
	}

	float omega(int tone) const { return kTwoPi / seconds(kBlockUs) * cycles(tone); }

	// Returns the uncertainty: the scatter of the blocks about what those before them foretold.
	RCAC_STAGE float close_tone(int i, bool saturated)
	{
		Tone &tone = _tones[i];
		const float wanted_rad_s = (i == 1 ? 0.17f : 0.3f) * (_axis == 2 ? 0.6f : 1.f);
		const float growth = wanted_rad_s * omega(i) / sqrtf(tone.change.power() + 1e-12f);
		tone.amplitude = lesser(tone.amplitude * clamp(growth, 0.5f, saturated ? 0.7f : _blocks > kSizingBlocks ? 1.6f : 2.5f), _most);

		const float kept = _blocks > kSizingBlocks + 1 ? kKept : 0.f;
		tone.all_torque.follow(tone.torque, kept);
		tone.all_change.follow(tone.change, kept);
		tone.change.add(tone.response.times(tone.torque), -1.f);
		tone.scatter = kept > 0.f ? kKept * kKept * tone.scatter + tone.change.power() : 0.f;
		const float power = tone.all_torque.power();
		tone.response = tone.all_change.times({tone.all_torque.re / power, -tone.all_torque.im / power});
		tone.torque = tone.change = {0.f, 0.f};
		return sqrtf(tone.scatter / tone.all_change.power());
	}

	// In rad, from an eighth of a turn ahead.
	float phase_lag(int tone) const
	{
		const float lag = -atan2f(_tones[tone].response.im, _tones[tone].response.re);
		return lag < -0.8f ? lag + kTwoPi : lag;
	}

	// The high tone belongs near the rate loop's phase crossover, and must be within the motors' reach.
	RCAC_STAGE void choose_pace()
	{
		const float lag = phase_lag(1), reach_rad_s = _most * sqrtf(_tones[1].response.power()) / omega(1);
		_pace = lag > 3.f || reach_rad_s < 0.06f ? 0 : lag < 1.3f && reach_rad_s > 0.15f ? 2 : 1;

		// A slower tone turns the vehicle further.
		_tones[0].amplitude *= _pace == 0 && _axis < 2 ? 0.5f : 1.f;
	}

	// The two sizes give the authority and the lag, and the rest of the high tone's phase is the delay. A response
	// that rises, as yaw's does with heavy rotors, counts at its larger size.
	RCAC_STAGE void fit(float error)
	{
		const float low = omega(0), high = omega(1);
		const float at_high = 1.f / _tones[1].response.power(), at_low = lesser(1.f / _tones[0].response.power(), at_high);
		const float slope = (at_high - at_low) / (high * high - low * low);
		const float at_rest = greater(at_low - slope * low * low, 0.15f * at_low);
		found.authority = 1.f / sqrtf(at_rest);
		found.lag_s = sqrtf((at_high - at_rest) / at_rest) / high;

		// The sums pair each torque with the step that it acted over, which leaves out half a step of holding it.
		const float held_s = 0.5f * seconds(kBlockUs) / static_cast<float>(_steps);
		found.delay_s = greater((phase_lag(1) - atan2f(found.lag_s * high, 1.f)) / high + held_s, kLeastDelayS);

		// No motor lags by a third of a turn at the low tone; that axis turns the wrong way, or not at all.
		const bool sound = phase_lag(0) < 2.1f && is_finite(found.authority + found.lag_s + found.noise + error);
		found.uncertainty = sound ? lesser(error, 1.f) : 1.f;
	}

	// Of the earlier blocks, at each new one. A block that a manoeuvre spoilt would otherwise count to the end.
	static constexpr float kKept = 0.85f;

	// No multicopter answers faster.
	static constexpr float kLeastDelayS = 0.005f;

	Tone _tones[2] {};
	float _most{0.f};
	float _power{0.f};
	float _rate_past{0.f};
	float _torque_past{0.f};
	uint16_t _steps{0};
	uint8_t _blocks{0};
	uint8_t _pace{0};
	uint8_t _axis{0};
};

} // namespace rcac
