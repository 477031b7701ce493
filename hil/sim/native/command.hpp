// Hands one command to the running PX4, as its px4-* programs do. Those load every library of the build, Gazebo's too,
// and the start-up script runs them hundreds of times.
#pragma once

#include "links.hpp"

#include <sys/un.h>

namespace sim
{

constexpr int kNoAnswer = 255;

// The command's exit status. PX4 takes the words and a byte for "no terminal", and ends its output with a zero and the status.
inline int run_in_px4(const std::string &instance, char **words)
{
	std::string request, answer;

	for (; *words; words++) { request += std::string(*words) + (words[1] ? ' ' : '\0'); }

	sockaddr_un address{};
	address.sun_family = AF_UNIX;
	command_socket(instance).copy(address.sun_path, sizeof(address.sun_path) - 1);
	const int fd = socket(AF_UNIX, SOCK_STREAM, 0);

	if (connect(fd, reinterpret_cast<const sockaddr *>(&address), sizeof(address)) != 0 || !write_all(fd, request)) { return kNoAnswer; }

	while (read_some(fd, answer)) {}

	if (answer.size() < 2 || answer.end()[-2] != 0) { return kNoAnswer; }

	write_all(STDOUT_FILENO, answer.substr(0, answer.size() - 2));
	return static_cast<unsigned char>(answer.back());
}

} // namespace sim
