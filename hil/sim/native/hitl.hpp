// The vehicle model as a flight controller sees it, as C functions for hil/sim/hitl.py.
#pragma once

#include "hil_messages.hpp"

namespace sim
{

struct Hitl {
	explicit Hitl(const char *settings) : model(settings) {}

	Model model;
	Encoder encoder;
	float motors[4] {};
	bool armed = false;
};

} // namespace sim

extern "C" {

sim::Hitl *hitl_new(const char *settings) { return new sim::Hitl(settings); }
void hitl_delete(sim::Hitl *hitl) { delete hitl; }

// `payload` is that of a HIL_ACTUATOR_CONTROLS.
void hitl_actuate(sim::Hitl *hitl, const char *payload, size_t size)
{
	const sim::Frame frame{sim::kActuatorControls, {payload, size}, {}};
	hitl->armed = frame.field<uint8_t>(80) & 128;

	for (int i = 0; i < 4; i++) { hitl->motors[i] = frame.field<float>(16 + 4 * i); }
}

// Fills the buffer with one step's sensor frames, and returns their size.
size_t hitl_step(sim::Hitl *hitl, char *buffer, size_t size)
{
	hitl->model.step(hitl->motors, hitl->armed);
	std::string stream = hitl->encoder.sensors(hitl->model, hitl->model.time_us), frames;

	// A board would publish the true state over its own estimate.
	constexpr uint32_t kTrueState = 115;

	for (sim::Frame frame; sim::take_frame(stream, frame);) { frames += frame.id == kTrueState ? "" : frame.whole; }

	return frames.copy(buffer, size);
}

}
