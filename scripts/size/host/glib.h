// The few parts of GLib that the SDK's Linux host and the native socket call, since Debian has no 32-bit GLib for a
// 64-bit machine. loop.c implements them for one thread.
#ifndef SIZE_GLIB_H
#define SIZE_GLIB_H

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef int gboolean, GMutex;
typedef unsigned guint;
typedef void *gpointer, GMainContext, GSocket;
typedef gboolean (*GSourceFunc)(gpointer data);
typedef struct GSource GSource;

typedef struct {
	gboolean (*dispatch)(GSource *source, GSourceFunc callback, gpointer data);
} GSourceFuncs;

struct GSource {
	GSource *next;
	GSourceFuncs *functions;
	GSourceFunc callback;
	gpointer data;
	struct pollfd watch;
	guint id, intervalMs, dueMs;
	gboolean destroyed;
};

enum { TRUE = 1, G_SOURCE_REMOVE = 0, G_SOURCE_CONTINUE = 1, G_IO_IN = POLLIN };

GSource *g_source_new(GSourceFuncs *functions, guint size);
guint g_source_attach(GSource *source, GMainContext *context);
guint g_timeout_add(guint intervalMs, GSourceFunc callback, gpointer data);
void g_source_remove(guint id);
// Waits a millisecond, then runs each source that is ready.
void loopTurn(void);

#define g_idle_source_new() g_source_new(NULL, sizeof(GSource))
#define g_timeout_add_full(priority, intervalMs, callback, data, notify) g_timeout_add(intervalMs, callback, data)
#define g_source_set_callback(source, function, value, notify) ((source)->callback = function, (source)->data = value)
#define g_source_add_unix_fd(source, descriptor, wanted) ((source)->watch = (struct pollfd){descriptor, wanted}, source)
#define g_source_modify_unix_fd(source, tag, wanted) ((source)->watch.events = wanted)
#define g_source_destroy(source) ((source)->destroyed = TRUE)
#define g_main_context_get_thread_default() NULL
#define g_error(...) (fprintf(stderr, __VA_ARGS__), exit(1))
#define g_strerror strerror
#define g_source_unref(source)
#define g_source_set_priority(source, priority)
#define g_source_set_can_recurse(source, can)
#define g_mutex_init(mutex)
#define g_mutex_clear(mutex)
#define g_mutex_lock(mutex)
#define g_mutex_unlock(mutex)

#endif
