// The four loops, and the supervisor that decides when they fly and whether their gains are kept.
#pragma once

#include "loop.hpp"
#include "survey.hpp"

namespace rcac
{

// Who guides the vehicle. Each mode that is flown by the sticks has a number of its own, from kBySticks on.
enum FlightMode : uint8_t {
	kOnTask,   // a mission, or offboard control
	kEnding,   // landing, or what a mission ends in
	kDiverted, // any other automatic mode, such as hold or return
	kBySticks
};

struct Vehicle {
	float altitude_m; // up, from any fixed datum; NaN if unknown
	bool armed;
	bool landed;
	bool ground_contact;
	bool failsafe;
	bool abort_switch;
	bool dead_switch; // an abort switch was asked for, but no channel leads to it
	bool transition;  // a VTOL is leaving multicopter flight, or has left it
	bool autotune;    // PX4's own autotuner is running
	float climb_m_s;
	uint8_t flight_mode{kOnTask};
	bool real{false};        // not simulated
	bool live_switch{false}; // an abort switch is mapped, and its radio is heard
	bool helicopter{false};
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
	void take_over();
	void fly(const Vehicle &vehicle, float dt);
	void design();
	void land();
	void store();
	void watch(const Vehicle &vehicle);
	bool taken_over_by_pilot(uint8_t flight_mode) const;
	void end_request();
	void enter(State state);

	Host &_host;
	Parameters &_parameters;
	Blackboard _board{};
	Meter _meter{_board};
	Loop<terms_of(kPosition)> _position;
	Loop<terms_of(kVelocity)> _velocity;
	Loop<terms_of(kAttitude)> _attitude;
	Loop<terms_of(kRate)> _rate;
	Survey _survey;
	uint64_t _last_us{0};
	float _pad_altitude_m{NAN};
	float _learned_s{0.f};
	float _designed_s{0.f}; // of learning, at the latest design
	State _state{State::Off};
	uint8_t _flight_mode{kOnTask}; // at the last call
	bool _was_armed{false};
	bool _settings_stale{true};
	Stored _stored{Stored::Nothing};
	bool _requested{false}; // the vehicle has left the ground with a request to learn or to measure
	bool _spent{false};    // and that flight is over
	bool _touched_down{false};
};

} // namespace rcac
