// Preloaded into PX4: a write to a log takes as long as on a card that manages CARD_KB_S.
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

ssize_t write(int fd, const void *data, size_t size)
{
	char link[32], path[1024];
	snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
	const ssize_t length = size < 1024 ? 0 : readlink(link, path, sizeof(path));

	if (length > 4 && memcmp(path + length - 4, ".ulg", 4) == 0) { usleep(size * 1000 / atoi(getenv("CARD_KB_S"))); }

	return syscall(SYS_write, fd, data, size);
}
