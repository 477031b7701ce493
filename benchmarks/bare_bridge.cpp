// The ceiling: the least bridge that flies PX4. It plays the MAVLink frames of a recorded flight (script.bin: a
// length and the frames for each tick), and prints the speed and the last position of the ticks FIRST to LAST, on a CORE.
// While it is timed it waits for nothing but each step's motors, and parses nothing else.
#include "hil_messages.hpp"
#include "links.hpp"

#include <chrono>
#include <fstream>
#include <iostream>
#include <iterator>
#include <poll.h>

using namespace sim;

static std::string read_file(const char *name)
{
	std::ifstream file(name, std::ios::binary);
	return {std::istreambuf_iterator<char>(file), {}};
}

static void put(int fd, const std::string &bytes) { checked(write(fd, bytes.data(), bytes.size()), "write to PX4"); }

int main(int, char **arguments)
{
	const int first = std::stoi(arguments[1]), last = std::stoi(arguments[2]);
	const std::string script = read_file("script.bin");
	Model model{Settings(read_file("model.txt"))};
	Encoder encoder;
	run_on(std::stoi(arguments[3]));
	const bool alone = can_leave_network();

	if (alone) { leave_network(); }

	Process px4(alone);
	std::string received, ignored;
	Frame frame;
	char buffer[16384];
	Controls controls;

	const auto step = [&] {
		model.step(controls.motors, controls.armed);
		const uint64_t now_us = 1000000 + model.time_us;
		put(px4.sensors, encoder.sensors(model, now_us));

		while (controls.time_us < now_us) {
			const ssize_t count = read(px4.sensors, buffer, sizeof(buffer));

			if (count <= 0) { return; }

			for (received.append(buffer, count); take_frame(received, frame);) {
				if (frame.id == kActuatorControls) { controls.read(frame); }
			}
		}
	};
	const auto wait_at_most = [&](suseconds_t microseconds) {
		const timeval limit{0, microseconds};
		setsockopt(px4.sensors, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit));
	};

	px4.accept_sensors();

	for (wait_at_most(2000); !px4.booted() || !px4.ground.ready(); usleep(2000)) {
		step();
		px4.ground.receive(ignored);
	}

	wait_at_most(250000);
	auto started = std::chrono::steady_clock::now();

	for (size_t tick = 0, place = 0; tick < static_cast<size_t>(last); tick++) {
		uint32_t size;
		std::memcpy(&size, &script.at(place), 4);
		px4.ground.send(script.substr(place + 4, size));
		place += 4 + size;

		// The commands that arm it were recorded against PX4's answers, so they must not be outrun.
		if (tick <= static_cast<size_t>(first)) {
			usleep(2000);
			started = std::chrono::steady_clock::now();
		}

		if (tick % 25 == 0) { px4.ground.receive(ignored); }

		for (int i = 0; i < model.pace.steps_per_tick; i++) { step(); }
	}

	const std::chrono::duration<double> wall = std::chrono::steady_clock::now() - started;
	const Vec &at = model.body.position;
	std::cout << (last - first) * (kTickUs * 1e-6) / wall.count() << ' ' << at.x << ' ' << at.y << ' ' << at.z << '\n';
}
