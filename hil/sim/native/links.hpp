// PX4 and its two private links: a loopback port for sensors, and one for the harness's MAVLink.
#pragma once

#include "process.hpp"

#include <poll.h>
#include <random>
#include <termios.h>

namespace sim
{

// PX4 listens for UDP on every address, so that is only for a network that is all ours. Elsewhere a pseudo-terminal
// serves, which is slower: each write waits for one of the kernel's workers.
class GroundLink
{
public:
	explicit GroundLink(bool alone) { alone ? open_udp() : open_terminal(); }

	~GroundLink()
	{
		close(fd);
		close(_far_end);
	}

	GroundLink(const GroundLink &) = delete;

	// A datagram that is sent before PX4 listens is lost.
	bool ready() const { return _far_end >= 0 || _heard; }

	void send(const std::string &bytes) const
	{
		for (size_t at = 0; at < bytes.size(); at += kDatagram) { write_all(fd, bytes.substr(at, kDatagram)); }
	}

	// Whatever has arrived.
	void receive(std::string &into)
	{
		if (_far_end >= 0) {
			if (pollfd waiting{fd, POLLIN, 0}; poll(&waiting, 1, 0) > 0) { read_some(fd, into); }

			return;
		}

		char buffer[2 * kDatagram];

		for (ssize_t count; (count = recv(fd, buffer, sizeof(buffer), MSG_DONTWAIT)) > 0; _heard = true) { into.append(buffer, count); }
	}

	// The next datagram, in one call. False on a pseudo-terminal, or after 50 ms.
	bool await_datagram(std::string &into) const { return _far_end < 0 && read_some(fd, into); }

	// PX4 drops what a full pseudo-terminal cannot take.
	void make_room(std::string &into)
	{
		if (_far_end >= 0) { receive(into); }
	}

	int fd = -1;

private:
	static constexpr size_t kDatagram = 1400;
	static constexpr int kOurPort = 15540, kTheirPort = 15580;

	void open_udp()
	{
		const sockaddr_in ours = loopback_port(kOurPort), theirs = loopback_port(kTheirPort);
		const int room = 1 << 22;
		fd = hurried(own(socket(AF_INET, SOCK_DGRAM, 0), "open a socket"));
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &room, sizeof(room));
		checked(bind(fd, reinterpret_cast<const sockaddr *>(&ours), sizeof(ours)), "bind to loopback");
		checked(connect(fd, reinterpret_cast<const sockaddr *>(&theirs), sizeof(theirs)), "reach loopback");
		setenv("HIL_UDP", ("-u " + std::to_string(kTheirPort) + " -t 127.0.0.1 -o " + std::to_string(kOurPort)).c_str(), 1);
	}

	void open_terminal()
	{
		fd = own(posix_openpt(O_RDWR | O_NOCTTY), "open a pseudo-terminal");
		grantpt(fd);
		unlockpt(fd);
		_far_end = own(open(ptsname(fd), O_RDWR | O_NOCTTY), "open a pseudo-terminal");
		termios raw{};
		tcgetattr(_far_end, &raw);
		cfmakeraw(&raw);
		tcsetattr(_far_end, TCSANOW, &raw);
		setenv("HIL_TERMINAL", ptsname(fd), 1);
		unsetenv("HIL_UDP");
	}

	int _far_end = -1;
	bool _heard = false;
};

inline std::string command_socket(const std::string &instance) { return "/tmp/px4-sock-" + instance; }

// What PX4 needs before it starts.
class Links
{
public:
	explicit Links(bool alone) : ground(alone)
	{
		sockaddr_in address = loopback_port(0);
		socklen_t size = sizeof(address);
		listener = own(socket(AF_INET, SOCK_STREAM, 0), "open a socket");
		checked(bind(listener, reinterpret_cast<sockaddr *>(&address), size), "bind to loopback");
		checked(listen(listener, 1), "listen on loopback");
		getsockname(listener, reinterpret_cast<sockaddr *>(&address), &size);

		// PX4 names its lock and socket after the instance, whatever folder or namespace it runs in.
		_instance = std::to_string(1000 + std::random_device()() % 1000000000);
		setenv("HIL_INSTANCE", _instance.c_str(), 1);
		setenv("HIL_PORT", std::to_string(ntohs(address.sin_port)).c_str(), 1);
		unlink("booted");
	}

	~Links()
	{
		for (const int fd : {listener, sensors}) { close(fd); }

		unlink(("/tmp/px4_lock-" + _instance).c_str());
		unlink(command_socket(_instance).c_str());
	}

	Links(const Links &) = delete;

	void accept_sensors()
	{
		sensors = hurried(own(accept(listener, nullptr, nullptr), "accept PX4's simulator link"));
		close(listener);
		listener = -1;
	}

	bool booted() const { return access("booted", F_OK) == 0; }

	int listener = -1, sensors = -1;
	GroundLink ground;

private:
	std::string _instance;
};

class Process : public Links, public Child
{
public:
	explicit Process(bool alone) : Links(alone), Child("PX4", "start.sh") {}
};

} // namespace sim
