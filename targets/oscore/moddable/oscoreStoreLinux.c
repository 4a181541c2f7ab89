// A file in $XDG_STATE_HOME/static-coap, by default ~/.local/state/static-coap, that is locked and replaced by a rename.
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "oscoreStore.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

struct OscoreStore {
	int folder, lock;
	char file[48], draft[56];
	char location[PATH_MAX];
};

// Opens the folder of the file at `path`, and durably makes what is missing of it.
static int openFolder(char *path)
{
	int folder = open("/", O_PATH | O_DIRECTORY | O_CLOEXEC);
	for (char *name = path + 1, *slash; folder >= 0 && (slash = strchr(name, '/')); name = slash + 1) {
		if (slash == name)
			continue;
		*slash = 0;
		bool made = mkdirat(folder, name, 0700) == 0;
		int refusal = made || errno == EEXIST ? 0 : errno;
		int inner = openat(folder, name, (strchr(slash + 1, '/') ? O_PATH : O_RDONLY) | O_DIRECTORY | O_CLOEXEC);
		int cause = refusal ? refusal : errno;
		*slash = '/';
		int parent = made ? openat(folder, ".", O_RDONLY | O_CLOEXEC) : -1;
		if (parent >= 0) {
			fsync(parent);
			close(parent);
		}
		close(folder);
		folder = inner;
		errno = cause;
	}
	return folder;
}

const char *oscoreStoreOpen(const char *domain, const char *name, OscoreStore **result)
{
	const char *base = getenv("XDG_STATE_HOME"), *below = "";
	if (!base || base[0] != '/') {
		base = getenv("HOME");
		below = "/.local/state";
	}
	if (!base || base[0] != '/')
		return "neither XDG_STATE_HOME nor HOME is set to an absolute path";
	if (strchr(name, '/'))
		return "its name has a slash";
	OscoreStore *store = *result = calloc(1, sizeof *store);
	if (!store)
		return "out of memory";
	store->folder = store->lock = -1;
	char lock[sizeof store->draft];
	snprintf(store->file, sizeof store->file, "%s-%s.state", domain, name);
	snprintf(store->draft, sizeof store->draft, "%s.new", store->file);
	snprintf(lock, sizeof lock, "%s.lock", store->file);
	if (snprintf(store->location, PATH_MAX, "%s%s/static-coap/%s", base, below, store->file) >= PATH_MAX)
		return strerror(ENAMETOOLONG);
	if ((store->folder = openFolder(store->location)) < 0)
		return strerror(errno);
	if ((store->lock = openat(store->folder, lock, O_RDWR | O_CREAT | O_CLOEXEC, 0600)) < 0)
		return strerror(errno);
	if (flock(store->lock, LOCK_EX | LOCK_NB) < 0)
		return errno == EWOULDBLOCK ? "it is in use; a security context serves one endpoint at a time" : strerror(errno);
	return NULL;
}

const char *oscoreStoreLocation(const OscoreStore *store)
{
	return store->location;
}

const char *oscoreStoreRead(OscoreStore *store, uint8_t *bytes, int *length)
{
	*length = -1;
	int file = openat(store->folder, store->file, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
	if (file < 0)
		return errno == ENOENT ? NULL : strerror(errno);
	*length = (int)read(file, bytes, OSCORE_STORE_CAPACITY);
	const char *cause = *length < 0 ? strerror(errno) : NULL;
	close(file);
	return cause;
}

const char *oscoreStoreWrite(OscoreStore *store, const uint8_t *bytes, size_t length)
{
	int file = openat(store->folder, store->draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
	if (file < 0)
		return strerror(errno);
	errno = ENOSPC; // the cause of a short write, which sets none
	bool done = write(file, bytes, length) == (ssize_t)length && fsync(file) == 0 &&
		renameat(store->folder, store->draft, store->folder, store->file) == 0 && fsync(store->folder) == 0;
	const char *cause = done ? NULL : strerror(errno);
	close(file);
	return cause;
}

void oscoreStoreClose(OscoreStore *store)
{
	if (store->lock >= 0)
		close(store->lock);
	if (store->folder >= 0)
		close(store->folder);
	free(store);
}
