// hil-bridge: runs PX4 in lockstep with a simulator, next to PX4, and is driven over standard input and
// output. hil/sim/bridge.py describes the protocol. When its input closes it ends PX4 and itself.
#include "command.hpp"
#include "worlds.hpp"

#include <poll.h>

namespace sim
{
namespace
{

constexpr uint64_t kEpochUs = 1000000;

struct HarnessGone {};

enum class Network { Shared, Leave, Contained }; // as in bridge.py

void reply(char kind, const std::string &body)
{
	if (!write_all(STDOUT_FILENO, kind + Payload().add<uint32_t>(body.size()).bytes + body)) { throw HarnessGone{}; }
}

// Over these commands PX4's reader sleeps for two steps, so a ping behind them gets no echo while time stands still.
bool sets_a_stream(std::string frames)
{
	constexpr uint32_t kCommandLong = 76;
	constexpr uint16_t kSetMessageInterval = 511, kRequestMessage = 512, kRequestCapabilities = 520;

	for (Frame frame; take_frame(frames, frame);) {
		const uint16_t command = frame.id == kCommandLong ? frame.field<uint16_t>(28) : 0;

		if (command == kSetMessageInterval || command == kRequestMessage || command == kRequestCapabilities) { return true; }
	}

	return false;
}

// As hil/sim/twist.py writes it. PX4 gets the frame too, and does nothing with it.
void pass_on_twist(std::string frames, World &world)
{
	for (Frame frame; take_frame(frames, frame);) {
		if (frame.id == kDebugVector && frame.payload.size() > 20 && frame.payload.substr(20) == "HIL_TORQUE") {
			world.twist({frame.field<float>(8), frame.field<float>(12), frame.field<float>(16)});
		}
	}
}

std::string requests;

class Lockstep
{
public:
	Lockstep(const Settings &settings, bool alone) : _pace(settings), _world(make_world(settings)), _px4(alone)
	{
		_world->look_around = [this] { pump(0); };
	}

	void boot()
	{
		const auto deadline = Clock::now() + kBootLimit;

		// The start-up script sleeps on simulated time, and PX4 answers no step until it is nearly through.
		while (!_px4.booted() || !_px4.ground.ready()) {
			if (Clock::now() > deadline) { throw std::runtime_error("PX4 did not finish its start-up script in 60 s"); }

			if (_px4.sensors >= 0 || !_world->needs_link()) { step(); }

			for (const auto until = Clock::now() + 2ms; Clock::now() < until;) { pump(2); }
		}
	}

	void tick(const std::string &frames)
	{
		// PX4 reads its link on a thread outside the lockstep. Waiting for the echo of a ping puts these frames
		// into this tick, however busy the machine is.
		if (!frames.empty()) {
			pass_on_twist(frames, *_world);
			const std::string ping = _encoder.ping(++_pings);
			_px4.ground.make_room(_from_ground);
			_px4.ground.send(sets_a_stream(frames) ? ping + frames : frames + ping);

			while (_echoed != _pings && _px4.ground.await_datagram(_from_ground)) { take_frames(); }

			wait_for([&] { return _echoed == _pings; });

		} else {
			pump(0);
		}

		for (int i = 0; i < _pace.steps_per_tick; i++) {
			if (step()) { await_motors(); }
		}
	}

	// PX4 gives its logger a few simulated seconds to close the file, so time now runs no faster than the clock.
	void halt()
	{
		_halting = true;
		_px4.interrupt();

		for (const auto deadline = Clock::now() + kSilenceLimit; !_px4.ended() && Clock::now() < deadline;) {
			step();
			usleep(_pace.time_us(1));
			pump(0);
		}
	}

	std::string take_telemetry() { return Payload().add(_time_us).bytes + std::exchange(_telemetry, {}) + _world->report(); }

private:
	bool step() { return _world->step(_px4, _controls, _time_us = kEpochUs + _pace.time_us(++_steps)); }

	// One blocking read is all that a step usually takes. It times out, and then everything else is looked at too.
	void await_motors()
	{
		if (read_some(_px4.sensors, _from_simulator_link)) { take_frames(); }

		wait_for([&] { return _controls.time_us >= _time_us; });
	}

	// PX4 may skip a step's answer while it reconfigures, so a long wait lets one more step go.
	template<typename Done>
	void wait_for(Done done)
	{
		for (int nudges = 0; !done();) {
			if (pump(250)) { continue; }

			if (++nudges * 250ms >= kSilenceLimit) { throw std::runtime_error("PX4 has not answered for 10 s"); }

			step();
		}
	}

	// Handles whatever arrives within the time. False if nothing from PX4 did.
	bool pump(int timeout_ms)
	{
		pollfd fds[] = {{_px4.sensors, POLLIN, 0}, {_px4.ground.fd, POLLIN, 0}, {_px4.listener, POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}};
		const bool quiet = poll(fds, 4, timeout_ms) == 0;

		if (fds[3].revents && !read_some(STDIN_FILENO, requests)) { throw HarnessGone{}; }

		if (fds[2].revents) { _px4.accept_sensors(); }

		const bool closed = fds[0].revents && !read_some(_px4.sensors, _from_simulator_link);

		if (!_halting && (closed || (quiet && _px4.ended()))) {
			for (int i = 0; i < 100 && !_px4.ended(); i++) { usleep(10000); }

			throw std::runtime_error(_px4.ended() ? _px4.ending() : "PX4 closed its simulator link");
		}

		if (fds[1].revents) { _px4.ground.receive(_from_ground); }

		take_frames();
		return !quiet;
	}

	void take_frames()
	{
		while (take_frame(_from_simulator_link, _frame)) {
			if (_frame.id == kActuatorControls) { _controls.read(_frame); }
		}

		while (take_frame(_from_ground, _frame)) {
			if (_frame.id != kPing) {
				_telemetry += _frame.whole;

			} else if (_frame.field<uint8_t>(12) != 0) {
				_echoed = _frame.field<uint32_t>(8);
			}
		}
	}

	Pace _pace;
	std::unique_ptr<World> _world;
	Process _px4;
	Encoder _encoder;
	Frame _frame;
	std::string _from_simulator_link, _from_ground, _telemetry;
	Controls _controls;
	uint64_t _steps = 0, _time_us = kEpochUs;
	uint32_t _pings = 0, _echoed = 0;
	bool _halting = false;
};

void serve()
{
	std::unique_ptr<Lockstep> lockstep;
	bool alone = false; // in a network of our own
	reply('V', "3");

	for (;;) {
		uint32_t size = 0;

		if (requests.size() >= 5) { std::memcpy(&size, requests.data() + 1, 4); }

		if (requests.size() < 5 + size) {
			if (!read_some(STDIN_FILENO, requests)) { return; }

			continue;
		}

		const char kind = requests[0];
		const std::string body = requests.substr(5, size);
		requests.erase(0, 5 + size);

		if (kind == 'B') {
			lockstep.reset();
			const Settings settings(body);
			run_on(std::lround(settings.at("core")));

			const auto network = static_cast<Network>(std::lround(settings.at("network")));

			if (!alone && (settings.at("launch") != 0 || (network == Network::Leave && can_leave_network()))) {
				leave_network();
				alone = true;
			}

			lockstep = std::make_unique<Lockstep>(settings, alone || network == Network::Contained);
			lockstep->boot();

		} else if (!lockstep) {
			throw std::runtime_error("PX4 is not running");

		} else if (kind == 'T') {
			lockstep->tick(body);

		} else if (kind == 'H') {
			lockstep->halt();

		} else {
			reply('D', lockstep->take_telemetry());
		}
	}
}

} // namespace
} // namespace sim

// With arguments, it is called by the start-up script: PX4's instance, and a command.
int main(int count, char **arguments)
{
	std::signal(SIGPIPE, SIG_IGN);

	if (count > 2) { return sim::run_in_px4(arguments[1], arguments + 2); }

	setenv("HIL_BRIDGE", arguments[0], 1);

	try {
		try {
			sim::serve();

		} catch (const std::exception &error) {
			sim::reply('E', error.what());
			return 1;
		}

	} catch (const sim::HarnessGone &) {}

	return 0;
}
