// The vehicle model as a flight controller sees it, as C functions for hil/sim/hitl.py.
#include "hil_messages.hpp"

namespace sim
{

struct Hitl {
	explicit Hitl(const char *settings) : model(Settings(settings)) {}

	Model model;
	Encoder encoder;
	Controls controls;
};

} // namespace sim

extern "C" {

sim::Hitl *hitl_new(const char *settings) { return new sim::Hitl(settings); }
void hitl_delete(sim::Hitl *hitl) { delete hitl; }

// `payload` is that of a HIL_ACTUATOR_CONTROLS.
void hitl_actuate(sim::Hitl *hitl, const char *payload, size_t size)
{
	hitl->controls.read({sim::kActuatorControls, {payload, size}, {}});
}

// Fills the buffer with one step's sensor frames, and returns their size.
size_t hitl_step(sim::Hitl *hitl, char *buffer, size_t size)
{
	hitl->model.step(hitl->controls.motors, hitl->controls.armed);
	std::string stream = hitl->encoder.sensors(hitl->model, hitl->model.time_us), frames;

	// A board would publish the true state over its own estimate.
	constexpr uint32_t kTrueState = 115;

	for (sim::Frame frame; sim::take_frame(stream, frame);) { frames += frame.id == kTrueState ? "" : frame.whole; }

	return frames.copy(buffer, size);
}

}
