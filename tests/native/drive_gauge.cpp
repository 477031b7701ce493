// One gauge on a rate loop at 250 Hz: drive_gauge AUTHORITY LAG_S DELAY_STEPS RATE_P GLITCH.
// Prints the measurement after 16 s, and the largest rate.
#include "gauge.hpp"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int, char **words)
{
	const float authority = strtof(words[1], nullptr), lag_s = strtof(words[2], nullptr), rate_p = strtof(words[4], nullptr);
	const int delay = atoi(words[3]);
	float torques[16] {}, motor = 0.f, rate = 0.f, seen = 0.f, most = 0.f;
	uint32_t clock_us = 0;
	rcac::Gauge gauge;
	gauge.start(0, rate_p, 0.05f);

	for (int step = 0; step <= 4000; step++) {
		const auto glitch = [&](const char *kind) { return step == 2111 && strcmp(words[5], kind) == 0; };
		const uint32_t dt_us = glitch("late") ? 20000 : 4000;
		clock_us += dt_us;

		if (clock_us >= rcac::kBlockUs) { gauge.close_block(false), clock_us -= rcac::kBlockUs; }

		const float before = seen;
		seen = glitch("doubled") ? seen : rate + (glitch("wild") ? 1.f : 0.f);
		float &torque = torques[step % 16];
		torque = -rate_p * seen + gauge.observe(clock_us, rcac::seconds(dt_us), seen, (before - seen) * 250.f, -rate_p * seen);

		// A late sample comes after 40 ms, of which PX4 reports only 20.
		for (int part = 0; part < (glitch("late") ? 400 : 40); part++) {
			motor += (torques[(step + 16 - delay) % 16] - motor) * 1e-4f / lag_s;
			rate += authority * motor * 1e-4f;
		}

		most = rcac::greater(most, fabsf(rate));
	}

	const rcac::Measurement &m = gauge.found;

	const float values[] = {m.authority, m.lag_s, m.delay_s, m.uncertainty, most};

	for (const float value : values) { printf("%g ", static_cast<double>(value)); }
}
