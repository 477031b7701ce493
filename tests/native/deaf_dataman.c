// Preloaded into PX4: the first FAILED_READS reads of a mission item go wrong, as they do on a time-out.
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

ssize_t read(int fd, void *data, size_t size)
{
	static int items;
	char link[32], path[1024];
	snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
	const ssize_t length = size < 50 || size > 100 ? 0 : readlink(link, path, sizeof(path));

	if (length > 7 && memcmp(path + length - 7, "dataman", 7) == 0 && items++ < atoi(getenv("FAILED_READS"))) { return -1; }

	return syscall(SYS_read, fd, data, size);
}

ssize_t __read_chk(int fd, void *data, size_t size, size_t room) { return read(fd, data, size); }
