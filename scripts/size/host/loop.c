// A main loop for glib.h. The process is short-lived, so no source is freed.
#include "glib.h"

#include <time.h>

static GSource *sources;

static guint nowMs(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return (guint)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

GSource *g_source_new(GSourceFuncs *functions, guint size)
{
	GSource *source = calloc(1, size);
	source->functions = functions;
	return source;
}

guint g_source_attach(GSource *source, GMainContext *context)
{
	source->id = sources ? sources->id + 1 : 1;
	source->dueMs = nowMs() + source->intervalMs;
	source->next = sources;
	sources = source;
	return source->id;
}

guint g_timeout_add(guint intervalMs, GSourceFunc callback, gpointer data)
{
	GSource *source = g_idle_source_new();
	g_source_set_callback(source, callback, data, NULL);
	source->intervalMs = intervalMs;
	return g_source_attach(source, NULL);
}

void g_source_remove(guint id)
{
	for (GSource *source = sources; source; source = source->next)
		source->destroyed |= source->id == id;
}

void loopTurn(void)
{
	poll(NULL, 0, 1);
	for (GSource *source = sources; source; source = source->next) {
		if (source->destroyed)
			continue;
		if (source->functions) {
			if (poll(&source->watch, 1, 0) > 0)
				source->functions->dispatch(source, NULL, NULL);
		}
		else if ((int)(nowMs() - source->dueMs) >= 0) {
			source->dueMs = nowMs() + source->intervalMs;
			if (source->callback(source->data) == G_SOURCE_REMOVE)
				source->destroyed = TRUE;
		}
	}
}
