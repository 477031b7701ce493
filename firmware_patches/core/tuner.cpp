#include "tuner.hpp"

#include "design.hpp"

namespace rcac
{

Tuner::Tuner(Host &host, Parameters &parameters) :
	_host(host), _parameters(parameters),
	_position(_board, host, _meter, kPosition), _velocity(_board, host, _meter, kVelocity),
	_attitude(_board, host, _meter, kAttitude), _rate(_board, host, _meter, kRate)
{
}

Tap &Tuner::tap(LoopId loop)
{
	Tap *const taps[kLoops] = {&_position, &_velocity, &_attitude, &_rate};
	return *taps[loop];
}

void Tuner::supervise(const Vehicle &vehicle, bool parameters_changed)
{
	const uint64_t now_us = _host.now_us();
	const float dt = seconds(static_cast<uint32_t>(now_us - _last_us));
	const bool armed_before = _was_armed, arming = vehicle.armed && !armed_before;
	_last_us = now_us;
	_was_armed = vehicle.armed;
	_settings_stale |= parameters_changed;

	// A flight that the power cut short has used up its request too.
	if (_settings_stale && !armed_before && !_requested && _parameters.get("RCAC_PENDING") > 0.f) { end_request(); }

	if (_settings_stale && !vehicle.armed && _parameters.get("RCAC_UNDO") > 0.f) {
		if (_parameters.get("RCAC_OLD_STORED") > 0.f) { undo(_parameters); }

		_parameters.set("RCAC_UNDO", 0.f);
	}

	// Settings hold from arming to disarming, so that a log's first parameters describe all of its steps.
	if (_settings_stale && (arming || !vehicle.armed) && _state != State::Flying) {
		read_settings(_parameters, _board.settings);
		_settings_stale = false;
	}

	if (arming) {
		_board.abort.set(0);
		_board.probed_loop.set(0);
		_stored = Stored::Nothing;
		_spent = false;
		_board.designs.set(0);

		for (SharedMeasurement &axis : _board.measured) { axis.set(kUnmeasured); }

		_survey.request(_board.settings.survey);
		_pad_altitude_m = vehicle.altitude_m;

		for (Shared<uint32_t> &steps : _board.steps) { steps.set(0); }

		enter(_board.settings.mode == Mode::Off ? State::Off : State::Standby);
	}

	const bool piloted = taken_over_by_pilot(vehicle.flight_mode);
	_flight_mode = vehicle.flight_mode;

	if (_state == State::Off || _state == State::HandedBack || _spent) { return; }

	const bool aloft = vehicle.armed && !vehicle.landed;

	if (piloted && aloft && !vehicle.failsafe && _board.settings.adapts()) { _board.hand_back(Reason::Pilot); }

	if (vehicle.armed && parameters_changed) {
		if (read_mode(_parameters) != _board.settings.mode && _state != State::Landed) { _board.hand_back(Reason::Parameter); }

		const int probed = static_cast<int>(clamp(_parameters.get("RCAC_PROBE"), 0.f, kProbeAll + 1));

		if (probed != kProbeAll) {
			_survey.request(false);
			_board.probe_amplitude.set(_parameters.get("RCAC_PROBE_AMP"));
			_board.probed_loop.set(_board.settings.adapts() || probed > kLoops ? 0 : static_cast<uint8_t>(probed));
		}
	}

	if (_state == State::Flying) {
		fly(vehicle, dt);

	} else if (vehicle.armed) {
		stand_by(vehicle);

	} else if (_requested) {
		end_request();
	}
}

// Until RCAC flies, the pilot may go from one stick mode to another on the way up.
bool Tuner::taken_over_by_pilot(uint8_t flight_mode) const
{
	if (flight_mode == _flight_mode || flight_mode < kDiverted) { return false; }

	return _state == State::Flying || _flight_mode < kBySticks;
}

// The stock gains take off, since a real vehicle may tip over on zero gains, and the ground teaches nothing true.
void Tuner::stand_by(const Vehicle &vehicle)
{
	if (vehicle.landed) {
		_pad_altitude_m = vehicle.altitude_m;
		return;
	}

	const Settings &settings = _board.settings;
	const bool learns = settings.mode == Mode::Learn, from_ground = learns && settings.ground_start;

	if ((learns || settings.survey) && !_requested) {
		_requested = true;
		_parameters.set("RCAC_PENDING", 1.f);
	}

	if (from_ground && vehicle.real) { _board.hand_back(Reason::GroundStart); }

	watch(vehicle);

	if (read_mode(_parameters) != _board.settings.mode) { _board.hand_back(Reason::Parameter); }

	if (!learns && settings.mode != Mode::Probe && !settings.has_stored) { _board.hand_back(Reason::NoGains); }

	if (_board.abort.get() != 0) {
		enter(State::HandedBack);

	} else if (from_ground || vehicle.altitude_m - _pad_altitude_m >= settings.take_over_height_m()) {
		_board.launching.set(from_ground);
		take_over();
	}
}

void Tuner::take_over()
{
	for (Shared<float> &gain : _board.gains) { gain.set(0.f); }

	for (Shared<uint32_t> &steps : _board.steps) { steps.set(0); }

	for (auto &loop : _board.learned_us) {
		for (Shared<uint32_t> &axis : loop) { axis.set(0); }
	}

	const Settings &settings = _board.settings;

	for (int i = 0; i < kGains; i++) { _board.design[i].set(settings.mode == Mode::Learn ? settings.stock[i] : settings.stored[i]); }

	_board.designs.set(0);
	_board.known.set(false);
	_board.stale.set(false);
	_board.measuring.set(settings.designs());
	_learned_s = 0.f;
	_touched_down = false;
	_board.sinking.set(false);
	_board.high.set(true);
	_board.took_over_ms.set(milliseconds(_last_us));
	_board.step_ends_ms.set(milliseconds(_last_us));
	_board.flight.set(_board.flight.get() + 1);
	_board.adapting.set(_board.settings.adapts());
	_board.grounded.set(false);
	enter(State::Flying);
}

void Tuner::watch(const Vehicle &vehicle)
{
	if (vehicle.helicopter) { _board.hand_back(Reason::Helicopter); }

	if (vehicle.dead_switch) { _board.hand_back(Reason::DeadSwitch); }

	if (vehicle.abort_switch) { _board.hand_back(Reason::Switch); }

	if (vehicle.failsafe) { _board.hand_back(Reason::Failsafe); }

	if (vehicle.transition) { _board.hand_back(Reason::Transition); }

	if (vehicle.autotune) { _board.hand_back(Reason::Autotune); }

	if (vehicle.real && !vehicle.live_switch && _board.settings.adapts()) { _board.hand_back(Reason::NoWayBack); }
}

void Tuner::fly(const Vehicle &vehicle, float dt)
{
	watch(vehicle);

	if (!vehicle.armed && !vehicle.landed) { _board.hand_back(Reason::Disarmed); }

	if (_board.abort.get() != 0) {
		enter(State::HandedBack);

	} else if (vehicle.landed) {
		land();

	} else {
		// The slack keeps estimator noise from switching adaptation on and off just after the take-over.
		const float height_m = vehicle.altitude_m - _pad_altitude_m;
		const bool high = height_m >= _board.settings.take_over_height_m(), launching = _board.launching.get() && !high;
		const bool above = launching || height_m >= 0.75f * _board.settings.engage_height_m;

		// A touchdown can upset the height estimate, so after one only a real climb counts as flight.
		const bool climbed = height_m >= 2.f * _board.settings.engage_height_m;
		_touched_down = (vehicle.ground_contact && !above) || (_touched_down && !climbed);
		const bool clear = above && !_touched_down;
		const bool adapting = _board.settings.adapts() && clear && !vehicle.ground_contact;
		_board.adapting.set(adapting);
		_board.grounded.set(vehicle.ground_contact);
		_board.low.set(!clear);
		_board.high.set(high);
		_board.launching.set(launching);

		// The limits on the errors are wider than the room that is left down here.
		const bool near = height_m < 0.8f * greater(_board.settings.engage_height_m, _board.settings.learning_height_m);
		_board.sinking.set(_board.settings.adapts() && near && !launching && !_touched_down && vehicle.climb_m_s < -0.5f);
		_survey.advance(_board, !near && vehicle.flight_mode == kOnTask, fabsf(vehicle.climb_m_s) < 0.3f, dt);
		_learned_s += adapting ? dt : 0.f;

		if (_board.known.replace(true, false)) { design(); }
	}
}

void Tuner::design()
{
	Measurement measured[kAxes];
	float gains[kGains];

	for (int axis = 0; axis < kAxes; axis++) { measured[axis] = _board.measured[axis].get(); }

	design_gains(measured, _board.settings.margin_deg, gains);

	for (int i = 0; i < kGains; i++) { _board.design[i].set(gains[i]); }

	_board.designs.set(_board.designs.get() + 1);
	_designed_s = _learned_s;
}

void Tuner::land()
{
	if (_board.settings.mode == Mode::Learn) { store(); }

	enter(State::Landed);
}

// A hop, or a flight in a mode that bypasses a loop, must not overwrite a good tune with zeros.
void Tuner::store()
{
	const Settings &settings = _board.settings;
	float gains[kGains];
	int index = 0, fresh = 0;

	for (int loop = 0; loop < kLoops; loop++) {
		for (int axis = 0; axis < kAxes; axis++) {
			const bool learned = _board.has_learned(static_cast<LoopId>(loop), axis);

			for (int term = 0; term < terms_of(loop); term++, index++) {
				gains[index] = learned ? _board.gains[index].get() : settings.stored[index];
				fresh += learned;
			}
		}
	}

	if (fresh == 0 || _learned_s < settings.least_learning_s) {
		_board.hand_back(Reason::TooShort);
		return;
	}

	// A design that has not flown under the watchdog is not kept.
	if (settings.designs() && (_board.designs.get() == 0 || _learned_s < _designed_s + 2.f)) {
		_board.hand_back(Reason::Unmeasured);
		return;
	}

	store_gains(_parameters, gains, fresh == kGains || settings.has_stored);
	_stored = fresh == kGains ? Stored::Whole : Stored::Part;
}

// One request, to learn or to measure the margins, means one flight, however that ended.
void Tuner::end_request()
{
	if (read_mode(_parameters) == Mode::Learn) { _parameters.set("RCAC_MODE", 0.f); }

	if (static_cast<int>(_parameters.get("RCAC_PROBE")) == kProbeAll && read_mode(_parameters) == Mode::Frozen) { _parameters.set("RCAC_PROBE", 0.f); }

	_parameters.set("RCAC_PENDING", 0.f);
	_requested = false;
	_spent = true;
}

void Tuner::enter(State state)
{
	_state = state;
	_board.flying.set(state == State::Flying);

	if (_requested && state != State::Flying) { end_request(); }
}

void Tuner::report(Status &status) const
{
	const uint32_t abort = _board.abort.get();
	status.timestamp = _last_us;

	for (int i = 0; i < kLoops; i++) { status.steps[i] = _board.steps[i].get(); }

	for (int i = 0; i < kGains; i++) { status.theta[i] = _board.gains[i].get(); }

	for (int axis = 0; axis < kAxes; axis++) {
		const Measurement m = _board.measured[axis].get();
		status.authority[axis] = m.authority;
		status.lag_s[axis] = m.lag_s;
		status.delay_s[axis] = m.delay_s;
		status.noise[axis] = m.noise;
		status.uncertainty[axis] = m.uncertainty;
	}

	status.designs = _board.designs.get();
	status.mode = static_cast<uint8_t>(_board.settings.mode);
	status.state = static_cast<uint8_t>(_state);
	status.reason = static_cast<uint8_t>(abort);
	status.loop = static_cast<uint8_t>(abort >> 8);
	status.axis = static_cast<uint8_t>(abort >> 16);
	status.stored = static_cast<uint8_t>(_stored);
	status.format = kLogFormat;
}

} // namespace rcac
