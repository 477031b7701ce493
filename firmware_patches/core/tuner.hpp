// The four loops, and the supervisor that decides when they fly and whether their gains are kept.
#pragma once

#include "loop.hpp"

namespace rcac
{

struct Vehicle {
	float altitude_m; // up, from any fixed datum; NaN if unknown
	bool armed;
	bool landed;
	bool ground_contact;
	bool failsafe;
	bool abort_switch;
};

class Tuner
{
public:
	Tuner(Host &host, Parameters &parameters);

	Tap &tap(LoopId loop);

	// Call at about 50 Hz, outside the control loops: it may write parameters.
	void supervise(const Vehicle &vehicle, bool parameters_changed);

	void report(Status &status) const;
	State state() const { return _state; }

private:
	void stand_by(const Vehicle &vehicle);
	void fly(const Vehicle &vehicle, float dt);
	void land();
	void enter(State state);

	Host &_host;
	Parameters &_parameters;
	Blackboard _board{};
	Loop<kPosition> _position;
	Loop<kVelocity> _velocity;
	Loop<kAttitude> _attitude;
	Loop<kRate> _rate;
	uint64_t _last_us{0};
	float _pad_altitude_m{NAN};
	float _learned_s{0.f};
	State _state{State::Off};
	bool _was_armed{false};
	bool _settings_stale{true};
	bool _stored{false};
	bool _touched_down{false};
};

} // namespace rcac
