// Counts what an app allocates, from outside it, so that the count adds nothing of its own.
// On standard input, "(" turns collection off and starts a count, and ")" ends it. Each is answered with a line.
#include "xsAll.h"
#include "xs.h"

#include <glib-unix.h>

static gboolean onInput(gint fd, GIOCondition condition, gpointer machine)
{
	static long slots, chunkBytes;
	txMachine *the = machine;
	char command;
	if (read(fd, &command, 1) != 1)
		return G_SOURCE_REMOVE;
	if (command == '(') {
		slots = the->currentHeapCount;
		chunkBytes = the->currentChunksSize;
	}
	fxEnableGarbageCollection(the, command != '(');
	printf("#meter %ld %ld\n", the->currentHeapCount - slots, the->currentChunksSize - chunkBytes);
	return G_SOURCE_CONTINUE;
}

void xs_meter_start(xsMachine *the)
{
	g_unix_fd_add_full(G_PRIORITY_HIGH, STDIN_FILENO, G_IO_IN | G_IO_HUP, onInput, the, NULL);
}
