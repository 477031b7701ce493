// Preloaded into PX4 to put SIH in lockstep with the bridge. SIH paces itself by one usleep after each step; in its
// thread, that call waits for the bridge's word instead.
#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

extern "C" int usleep(useconds_t microseconds)
{
	static int bridge = -1;
	char name[17] {}, word = 0;
	prctl(PR_GET_NAME, name);

	if (strcmp(name, "sih") != 0) {
		const timespec time{microseconds / 1000000, microseconds % 1000000 * 1000};
		return nanosleep(&time, nullptr);
	}

	if (bridge < 0) {
		sockaddr_in address{};
		int port = 0;

		// Not by atoi, which newer C libraries rename; this library must load in any image.
		for (const char *digit = getenv("HIL_PORT"); *digit != 0; digit++) { port = 10 * port + *digit - '0'; }

		address.sin_family = AF_INET;
		address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
		address.sin_port = htons(port);
		bridge = socket(AF_INET, SOCK_STREAM, 0);

		if (connect(bridge, reinterpret_cast<sockaddr *>(&address), sizeof(address)) != 0) { _exit(1); }

	} else {
		send(bridge, &word, 1, MSG_NOSIGNAL);
	}

	while (recv(bridge, &word, 1, 0) < 0) {}

	return 0;
}
