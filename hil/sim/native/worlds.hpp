// What PX4 flies in, one step at a time. hil/sim/base.py's Coupling chooses among these.
#pragma once

#include "hil_messages.hpp"
#include "links.hpp"

#include <chrono>
#include <functional>
#include <memory>
#include <utility>

namespace sim
{

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

constexpr auto kBootLimit = 60s, kSilenceLimit = 10s;

class World
{
public:
	virtual ~World() = default;

	// Brings PX4 to `time_us`. True if its answer will come as a HIL_ACTUATOR_CONTROLS; otherwise it has answered.
	virtual bool step(const Process &px4, const Controls &controls, uint64_t time_us) = 0;

	// Whether PX4 must have called the bridge before the first step.
	virtual bool needs_link() const { return true; }

	// A torque on the vehicle, in N m, until the next. The harness asks it only of our model.
	virtual void twist(const Vec &) {}

	// Frames for the harness, with what no sensor tells.
	virtual std::string report() { return {}; }

	// Called during a long wait. It throws if the harness or PX4 has gone.
	std::function<void()> look_around;
};

class OwnModel final : public World
{
public:
	explicit OwnModel(const Settings &settings) : _model(settings) {}

	bool step(const Process &px4, const Controls &controls, uint64_t time_us) override
	{
		_model.step(controls.motors, controls.armed);
		write_all(px4.sensors, _encoder.sensors(_model, time_us));
		return true;
	}

	void twist(const Vec &torque) override { _model.outside_torque = torque; }
	std::string report() override { return _model.most_swing_deg > 0 ? Encoder().swing(_model) : ""; }

private:
	Model _model;
	Encoder _encoder;
};

// A simulator that is a program of its own. It listens on a fixed port, in a network that only this run has.
class Outside : public World
{
public:
	explicit Outside(const Settings &settings) : _port(std::lround(settings.at("port")))
	{
		if (settings.at("launch") != 0) { _child = std::make_unique<Child>("the simulator", "simulator.sh"); }
	}

	~Outside() override { close(_socket); }

protected:
	void send(const std::string &bytes)
	{
		const sockaddr_in address = loopback_port(_port);

		for (const auto deadline = Clock::now() + kBootLimit; _socket < 0;) {
			_socket = hurried(own(socket(AF_INET, SOCK_STREAM, 0), "open a socket"));

			if (connect(_socket, reinterpret_cast<const sockaddr *>(&address), sizeof(address)) == 0) { break; }

			close(std::exchange(_socket, -1));
			usleep(20000);
			keep_waiting(deadline, "the simulator did not start in 60 s");
		}

		write_all(_socket, bytes);
	}

	void receive()
	{
		for (const auto deadline = Clock::now() + kSilenceLimit; errno = 0, !read_some(_socket, received);) {
			const bool closed = errno != EAGAIN && errno != EINTR;

			if (closed) { usleep(200000); } // so that its exit status is there

			keep_waiting(closed ? Clock::time_point{} : deadline, closed ? "the simulator closed its link" : "the simulator has not answered for 10 s");
		}
	}

	std::string received;

private:
	void keep_waiting(Clock::time_point deadline, const char *otherwise)
	{
		look_around();

		if (_child && _child->ended()) { throw std::runtime_error(_child->ending()); }

		if (Clock::now() > deadline) { throw std::runtime_error(otherwise); }
	}

	std::unique_ptr<Child> _child;
	int _port, _socket = -1;
};

// It speaks the HIL messages, and takes one step for each set of motor commands.
class Relayed final : public Outside
{
public:
	using Outside::Outside;

	bool step(const Process &px4, const Controls &controls, uint64_t time_us) override
	{
		Payload motors;
		motors.add(time_us).add<uint64_t>(1);

		for (int i = 0; i < 16; i++) { motors.add(i < kMostRotors && controls.armed ? controls.motors[i] : 0.f); }

		// jMAVSim starts afresh on a heartbeat that is late by the wall clock, so it gets only the first.
		const std::string greeting = std::exchange(_greeted, true) ? "" : _encoder.frame(0, 50, Payload().add<uint64_t>(0).add<uint8_t>(3));
		send(greeting + _encoder.frame(kActuatorControls, 47, motors.add<uint8_t>(controls.armed ? 129 : 1)));
		std::string out;

		for (_frame.id = 0; _frame.id != kSensor;) {
			while (!take_frame(received, _frame)) { receive(); }

			if (_frame.id != kSensor && _frame.id != kGps) { continue; }

			// On our clock, which counts from the boot.
			Payload stamped;
			stamped.add(time_us).bytes += _frame.payload.substr(sizeof(time_us));
			out += _encoder.frame(_frame.id, _frame.id == kGps ? kGpsCrc : kSensorCrc, stamped);
		}

		write_all(px4.sensors, out);
		return true;
	}

private:
	Encoder _encoder;
	Frame _frame;
	bool _greeted = false;
};

// It has its own link to PX4. For each byte it takes a step, and answers with one.
class Stepped final : public Outside
{
public:
	using Outside::Outside;

	bool needs_link() const override { return false; }

	// hil/sim/gazebo/stepper.py waits for PX4's motors after a W. PX4 sends none while it starts or stops.
	bool step(const Process &px4, const Controls &, uint64_t) override
	{
		_running = _running || px4.booted();
		send(_running ? "W" : "F");
		receive();
		received.clear();
		return false;
	}

private:
	bool _running = false;
};

// It runs inside PX4, where pacer.cpp holds it between steps.
class Inside final : public World
{
public:
	bool step(const Process &px4, const Controls &, uint64_t) override
	{
		std::string done;
		write_all(px4.sensors, "W");

		for (const auto deadline = Clock::now() + kSilenceLimit; errno = 0, !read_some(px4.sensors, done);) {
			if (errno != EAGAIN && errno != EINTR) { break; } // PX4 has ended, which the bridge finds next

			if (Clock::now() > deadline) { throw std::runtime_error("PX4 has not answered for 10 s"); }
		}

		return false;
	}
};

inline std::unique_ptr<World> make_world(const Settings &settings)
{
	switch (std::lround(settings.at("coupling"))) {
	case 0: return std::make_unique<OwnModel>(settings);

	case 1: return std::make_unique<Relayed>(settings);

	case 2: return std::make_unique<Stepped>(settings);

	default: return std::make_unique<Inside>();
	}
}

} // namespace sim
