// The built-in autopilot's inner loop, as a C library for hil/targets/builtin/inner_loop.py.
#include "cascade.hpp"

#include <map>
#include <memory>
#include <utility>

namespace sim
{
namespace
{

// One row of hil/targets/builtin/inner_loop.py's STATE.
struct State {
	uint64_t timestamp;
	float position[3], velocity[3], q[4], rate[3], setpoint[3], motors[kMostRotors];
	uint32_t landed;
	float yaw, torque[3], integral[3], swing_deg;
	float gyroscope[3], force[3], rate_wanted[3], thrust;
};

class Autopilot final : public rcac::Host, public rcac::Parameters
{
public:
	explicit Autopilot(const char *settings) : _settings(settings), _model(_settings), _tuner(*this, *this) {}

	uint64_t now_us() override { return _model.time_us; }
	float get(const char *name) override { return _parameters.at(name); }

	void set(const char *name, float value) override
	{
		_parameters[name] = value;
		_changed = true;
	}

	void record(rcac::LoopId loop, const void *batch) override
	{
		constexpr size_t sizes[] = {sizeof(rcac::Batch<1>), sizeof(rcac::Batch<3>), sizeof(rcac::Batch<1>), sizeof(rcac::Batch<4>)};
		records[loop].append(static_cast<const char *>(batch), sizes[loop]);
	}

	void arm(const float *gains) { _cascade = gains != nullptr ? std::make_unique<Cascade>(_tuner, _settings, gains, get("MPC_THR_HOVER")) : nullptr; }

	void twist(const Vec &torque) { _model.outside_torque = torque; }

	void tick(const Setpoint &setpoint, State &state)
	{
		const bool armed = _cascade != nullptr, climbing = setpoint.position.z < _model.body.position.z - 0.05;
		const bool ground_contact = _model.touching && !climbing;
		_contact_ticks = ground_contact || !armed ? _contact_ticks + 1 : 0;
		_landed = _contact_ticks >= 25 || (_landed && _model.touching);
		_tuner.supervise({static_cast<float>(-_model.body.position.z), armed, _landed, ground_contact, false, false, false, false, false,
				  static_cast<float>(-_model.body.velocity.z)}, std::exchange(_changed, false));
		rcac::Status status{};
		_tuner.report(status);

		if (armed && (status.state != _reported_state || _model.time_us % 200000 == 0)) { append(kStatus, status); }

		_reported_state = status.state;
		const float stopped[kMostRotors] {};

		for (int i = 0; i < _model.pace.steps_per_tick; i++) {
			if (armed) { _cascade->step(_model, setpoint, !(_landed && !climbing)); }

			_model.step(armed ? _cascade->motors : stopped, armed);
			describe(setpoint, state);

			if (armed) { append(kState, state); }
		}
	}

	static constexpr int kStatus = rcac::kLoops, kState = rcac::kLoops + 1;
	std::string records[kState + 1];

private:
	template<typename Record>
	void append(int stream, const Record &record) { records[stream].append(reinterpret_cast<const char *>(&record), sizeof(record)); }

	void describe(const Setpoint &setpoint, State &state) const
	{
		state = State{};
		state.timestamp = _model.time_us;
		state.q[0] = _model.attitude.w;
		state.landed = _landed;
		state.yaw = setpoint.yaw;
		state.swing_deg = _model.most_swing_deg;

		for (int i = 0; i < 3; i++) {
			state.position[i] = believed_position(_model)[i];
			state.velocity[i] = _model.body.velocity[i];
			state.q[i + 1] = _model.attitude.v[i];
			state.rate[i] = _cascade ? _cascade->rate[i] : 0;
			state.torque[i] = _cascade ? _cascade->torque[i] : 0;
			state.integral[i] = _cascade ? _cascade->rate_integral(i) : 0;
			state.setpoint[i] = setpoint.position[i];
		}

		if (!_cascade) { return; }

		std::copy_n(_cascade->motors, kMostRotors, state.motors);
		state.thrust = _cascade->thrust();

		for (int i = 0; i < 3; i++) {
			state.gyroscope[i] = _cascade->gyroscope[i];
			state.force[i] = _cascade->force[i];
			state.rate_wanted[i] = _cascade->rate_wanted[i];
		}
	}

	Settings _settings;
	Model _model;
	rcac::Tuner _tuner;
	std::unique_ptr<Cascade> _cascade;
	std::map<std::string, float> _parameters;
	int _contact_ticks = 0;
	uint8_t _reported_state = 0;
	bool _landed = true, _changed = true;
};

} // namespace
} // namespace sim

using sim::Autopilot;

extern "C" {

Autopilot *autopilot_new(const char *settings) { return new Autopilot(settings); }
void autopilot_delete(Autopilot *autopilot) { delete autopilot; }
float autopilot_get(Autopilot *autopilot, const char *name) { return autopilot->get(name); }
void autopilot_set(Autopilot *autopilot, const char *name, float value) { autopilot->set(name, value); }

void autopilot_twist(Autopilot *autopilot, float x, float y, float z) { autopilot->twist({x, y, z}); }

// Null gains disarm.
void autopilot_arm(Autopilot *autopilot, const float *gains) { autopilot->arm(gains); }

void autopilot_tick(Autopilot *autopilot, const double *s, sim::State *state)
{
	autopilot->tick({{s[0], s[1], s[2]}, {s[3], s[4], s[5]}, s[6], s[7], {s[8], s[9], s[10]}}, *state);
}

// With a null buffer, the size of a stream. Otherwise moves the stream into the buffer.
size_t autopilot_take(Autopilot *autopilot, int stream, char *buffer)
{
	std::string &records = autopilot->records[stream];
	const size_t size = records.size();

	if (buffer != nullptr) {
		records.copy(buffer, size);
		records.clear();
	}

	return size;
}

}
