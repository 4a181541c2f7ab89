#include "coapHost.h"

#include <glib.h>
#include <sys/random.h>
#include <time.h>

#define kRandomWords 64 // getrandom() never cuts a read of up to 256 bytes short

uint32_t coapHostNow(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint32_t)now.tv_sec * 1000 + (uint32_t)(now.tv_nsec / 1000000);
}

uint32_t coapHostRandom(void)
{
	static __thread uint32_t words[kRandomWords];
	static __thread int left;
	while (!left) {
		if (getrandom(words, sizeof(words), 0) == sizeof(words))
			left = kRandomWords;
		else if (errno != EINTR)
			g_error("getrandom failed: %s", g_strerror(errno)); // guessable tokens would be worse than stopping
	}
	return words[--left];
}

const char *coapHostNetworkFault(void)
{
	return NULL;
}

struct CoapWatch {
	GSource source;
	gpointer tag;
	void (*onReadable)(void *context);
	void *context;
};

static gboolean dispatch(GSource *source, GSourceFunc callback, gpointer data)
{
	CoapWatch *watch = (CoapWatch *)source;
	(void)callback;
	(void)data;
	watch->onReadable(watch->context);
	return G_SOURCE_CONTINUE;
}

CoapWatch *coapWatchStart(xsMachine *the, CoapUdp *udp, void (*onReadable)(void *context), void *context)
{
	static GSourceFuncs functions = {.dispatch = dispatch};
	CoapWatch *watch = (CoapWatch *)g_source_new(&functions, sizeof(CoapWatch));
	(void)the;
	watch->onReadable = onReadable;
	watch->context = context;
	watch->tag = g_source_add_unix_fd(&watch->source, coapUdpDescriptor(udp), G_IO_IN);
	// Otherwise GLib takes the descriptor out of its poll and puts it back around each dispatch, at two system calls.
	g_source_set_can_recurse(&watch->source, TRUE);
	g_source_attach(&watch->source, g_main_context_get_thread_default());
	return watch;
}

void coapWatchPause(CoapWatch *watch, bool paused)
{
	g_source_modify_unix_fd(&watch->source, watch->tag, paused ? 0 : G_IO_IN);
}

void coapWatchStop(CoapWatch *watch)
{
	g_source_destroy(&watch->source);
	g_source_unref(&watch->source);
}
