// The processes that the bridge starts, and the network that they run in.
#pragma once

#include <arpa/inet.h>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <fstream>
#include <netinet/tcp.h>
#include <stdexcept>
#include <string>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef __linux__
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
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

// Moves this process and its later children to a network that has only a loopback.
inline void leave_network()
{
#ifdef __linux__
	const std::string user = std::to_string(getuid()), group = std::to_string(getgid());
	const char *action = "give the simulator a network namespace (allow user namespaces, on Ubuntu 24.04 and later with "
			     "`sysctl kernel.apparmor_restrict_unprivileged_userns=0`, or use a docker: target)";

	if (unshare(CLONE_NEWNET) != 0) {
		checked(unshare(CLONE_NEWUSER | CLONE_NEWNET), action);
		std::ofstream("/proc/self/setgroups") << "deny";
		std::ofstream("/proc/self/uid_map") << user + " " + user + " 1";
		std::ofstream("/proc/self/gid_map") << group + " " + group + " 1";
	}

	ifreq loopback{};
	std::strcpy(loopback.ifr_name, "lo");
	loopback.ifr_flags = IFF_UP | IFF_LOOPBACK | IFF_MULTICAST;
	const int any = checked(socket(AF_INET, SOCK_DGRAM, 0), action);
	checked(ioctl(any, SIOCSIFFLAGS, &loopback), action);
	close(any);
#else
	throw std::runtime_error("this simulator needs Linux's network namespaces");
#endif
}

// A child tries first, because a host may grant the namespace and then refuse its loopback, with no way back.
inline bool can_leave_network()
{
	const pid_t child = checked(fork(), "start a process");

	if (child == 0) {
		try { leave_network(); } catch (const std::exception &) { _exit(1); }

		_exit(0);
	}

	int status = 1;
	return waitpid(child, &status, 0) == child && status == 0;
}

inline int own(int fd, const char *action)
{
	fcntl(checked(fd, action), F_SETFD, FD_CLOEXEC);
	return fd;
}

inline sockaddr_in loopback_port(int port)
{
	sockaddr_in address{};
	address.sin_family = AF_INET;
	address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
	address.sin_port = htons(port);
	return address;
}

// No delay in sending, and a read that gives up after 50 ms.
inline int hurried(int fd)
{
	const int on = 1;
	const timeval patience{0, 50000};
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	return fd;
}

// A shell script in the current folder, with its output in console.txt. It ends with this object or this process.
class Child
{
public:
	Child(const char *name, const char *script) : _name(name), _pid(checked(fork(), "start a process"))
	{
		if (_pid == 0) { become(script); }

		setpgid(_pid, _pid);
	}

	~Child()
	{
		kill(-_pid, SIGKILL);

		if (!_ended) { waitpid(_pid, nullptr, 0); }
	}

	Child(const Child &) = delete;

	void interrupt() const { kill(_pid, SIGINT); }

	bool ended()
	{
		_ended = _ended || waitpid(_pid, &_status, WNOHANG) == _pid;
		return _ended;
	}

	std::string ending() const
	{
		return _name + (WIFSIGNALED(_status) ? " died of signal " + std::to_string(WTERMSIG(_status))
				: " exited with status " + std::to_string(WEXITSTATUS(_status)));
	}

private:
	[[noreturn]] static void become(const char *script)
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
		execl("/bin/sh", "sh", script, nullptr);
		_exit(127);
	}

	std::string _name;
	pid_t _pid;
	int _status = 0;
	bool _ended = false;
};

inline bool write_all(int fd, const std::string &bytes)
{
	for (size_t sent = 0; sent < bytes.size();) {
		const ssize_t count = write(fd, bytes.data() + sent, bytes.size() - sent);

		if (count < 0 && errno != EINTR) { return false; }

		sent += std::max<ssize_t>(count, 0);
	}

	return true;
}

inline bool read_some(int fd, std::string &into)
{
	char buffer[16384];
	const ssize_t count = read(fd, buffer, sizeof(buffer));

	if (count > 0) { into.append(buffer, count); }

	return count > 0;
}

} // namespace sim
