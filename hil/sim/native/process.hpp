// The PX4 process and its two private links: a loopback port for sensors, a pseudo-terminal for everything else.
#pragma once

#include <arpa/inet.h>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <random>
#include <stdexcept>
#include <string>
#include <sys/socket.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

#ifdef __linux__
#include <sched.h>
#include <sys/prctl.h>
#endif

namespace sim
{

inline int checked(int result, const char *action)
{
	if (result < 0) { throw std::runtime_error(std::string("cannot ") + action + ": " + std::strerror(errno)); }

	return result;
}

// Confines this process and its later children to one core, or for a negative number frees them again. A core that
// a container may not use changes nothing.
inline void run_on([[maybe_unused]] int core)
{
#ifdef __linux__
	static const cpu_set_t allowed = [] { cpu_set_t set{}; sched_getaffinity(0, sizeof(set), &set); return set; }();
	cpu_set_t one{};
	const bool usable = core >= 0 && core < CPU_SETSIZE && CPU_ISSET(core, &allowed);

	if (usable) { CPU_SET(core, &one); }

	sched_setaffinity(0, sizeof(one), usable ? &one : &allowed);
#endif
}

class Process
{
public:
	// Runs start.sh in the current folder, with its output in console.txt.
	Process()
	{
		sockaddr_in address{};
		socklen_t size = sizeof(address);
		address.sin_family = AF_INET;
		address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
		listener = own(socket(AF_INET, SOCK_STREAM, 0), "open a socket");
		checked(bind(listener, reinterpret_cast<sockaddr *>(&address), size), "bind to loopback");
		checked(listen(listener, 1), "listen on loopback");
		getsockname(listener, reinterpret_cast<sockaddr *>(&address), &size);

		terminal = own(posix_openpt(O_RDWR | O_NOCTTY), "open a pseudo-terminal");
		grantpt(terminal);
		unlockpt(terminal);
		_far_end = own(open(ptsname(terminal), O_RDWR | O_NOCTTY), "open a pseudo-terminal");
		termios raw{};
		tcgetattr(_far_end, &raw);
		cfmakeraw(&raw);
		tcsetattr(_far_end, TCSANOW, &raw);

		// PX4 names its lock and socket after the instance, whatever folder or namespace it runs in.
		_instance = std::to_string(1000 + std::random_device()() % 1000000000);
		setenv("HIL_INSTANCE", _instance.c_str(), 1);
		setenv("HIL_PORT", std::to_string(ntohs(address.sin_port)).c_str(), 1);
		setenv("HIL_TERMINAL", ptsname(terminal), 1);
		unlink("booted");
		_pid = checked(fork(), "start PX4");

		if (_pid == 0) { become_px4(); }

		setpgid(_pid, _pid);
	}

	~Process()
	{
		kill(-_pid, SIGKILL);

		if (!_ended) { waitpid(_pid, nullptr, 0); }

		for (const int fd : {listener, sensors, terminal, _far_end}) { close(fd); }

		unlink(("/tmp/px4_lock-" + _instance).c_str());
		unlink(("/tmp/px4-sock-" + _instance).c_str());
	}

	Process(const Process &) = delete;

	void accept_sensors()
	{
		const int on = 1;
		sensors = own(accept(listener, nullptr, nullptr), "accept PX4's simulator link");
		setsockopt(sensors, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
		const timeval patience{0, 50000};
		setsockopt(sensors, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
		close(listener);
		listener = -1;
	}

	bool booted() const { return access("booted", F_OK) == 0; }
	void interrupt() const { kill(_pid, SIGINT); }

	bool ended()
	{
		_ended = _ended || waitpid(_pid, &_status, WNOHANG) == _pid;
		return _ended;
	}

	std::string ending() const
	{
		return WIFSIGNALED(_status) ? std::string("PX4 died of signal ") + std::to_string(WTERMSIG(_status))
		       : "PX4 exited with status " + std::to_string(WEXITSTATUS(_status));
	}

	int listener = -1, sensors = -1, terminal = -1;

private:
	static int own(int fd, const char *action)
	{
		fcntl(checked(fd, action), F_SETFD, FD_CLOEXEC);
		return fd;
	}

	[[noreturn]] static void become_px4()
	{
		setpgid(0, 0);
#ifdef __linux__
		prctl(PR_SET_PDEATHSIG, SIGKILL);

		// Without the right to real-time priorities, a thread that PX4's timer wakes could preempt the timer, and
		// that can stop every timer for good. Under this policy, waking a thread preempts nothing.
		const sched_param none{};
		sched_setscheduler(0, SCHED_BATCH, &none);
#endif
		const int console = open("console.txt", O_WRONLY | O_CREAT | O_APPEND, 0644);
		dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
		dup2(console, STDOUT_FILENO);
		dup2(console, STDERR_FILENO);
		execl("/bin/sh", "sh", "start.sh", nullptr);
		_exit(127);
	}

	std::string _instance;
	pid_t _pid = 0;
	int _far_end = -1, _status = 0;
	bool _ended = false;
};

} // namespace sim
