// Binds oscoreStore.h to the class PreferenceState. Writing allocates nothing on XS and does not throw.
#include "xsmc.h"

#include "oscoreStore.h"

#include <stdio.h>
#include <stdlib.h>

typedef struct {
	OscoreStore *store;
	char failure[64];
} State;

void xs_oscore_state_destructor(void *data)
{
	State *state = data;
	if (state && state->store)
		oscoreStoreClose(state->store);
	free(state);
}

// closeState(object)
void xs_oscore_state_close(xsMachine *the)
{
	xs_oscore_state_destructor(xsmcGetHostData(xsArg(0)));
	xsmcSetHostData(xsArg(0), NULL);
}

// Closes the state, and throws. The message is built on XS, since its own formatting cuts a long path short.
static void fail(xsMachine *the, const char *action, const char *cause)
{
	State *state = xsmcGetHostData(xsArg(0));
	const char *location = state && state->store ? oscoreStoreLocation(state->store) : "its store";
	const char *format = "cannot %s the OSCORE state in %s: %s";
	int length = snprintf(NULL, 0, format, action, location, cause);
	xsmcSetStringBuffer(xsResult, NULL, length);
	snprintf(xsmcToString(xsResult), (size_t)length + 1, format, action, location, cause);
	xs_oscore_state_close(the);
	xsmcNew(xsResult, xsGlobal, xsID("Error"), &xsResult, NULL);
	xsThrow(xsResult);
}

// openState(object, domain, name) returns the location.
void xs_oscore_state_open(xsMachine *the)
{
	char domain[16], name[16];
	xsmcToStringBuffer(xsArg(1), domain, sizeof domain);
	xsmcToStringBuffer(xsArg(2), name, sizeof name);
	State *state = calloc(1, sizeof *state);
	xsmcSetHostData(xsArg(0), state);
	const char *cause = state ? oscoreStoreOpen(domain, name, &state->store) : "out of memory";
	if (cause)
		fail(the, "open", cause);
	else
		xsmcSetString(xsResult, (char *)oscoreStoreLocation(state->store));
}

// readState(object) returns an ArrayBuffer, or undefined if nothing was ever written.
void xs_oscore_state_read(xsMachine *the)
{
	State *state = xsmcGetHostData(xsArg(0));
	uint8_t bytes[OSCORE_STORE_CAPACITY];
	int length = -1;
	const char *cause = state ? oscoreStoreRead(state->store, bytes, &length) : "it is closed";
	if (cause)
		fail(the, "read", cause);
	else if (length >= 0)
		xsmcSetArrayBuffer(xsResult, bytes, length);
}

// writeState(object, bytes)
void xs_oscore_state_write(xsMachine *the)
{
	State *state = xsmcGetHostData(xsArg(0));
	void *bytes;
	xsUnsignedValue length;
	xsmcGetBufferReadable(xsArg(1), &bytes, &length);
	const char *cause = state ? oscoreStoreWrite(state->store, bytes, length) : NULL;
	if (cause)
		snprintf(state->failure, sizeof state->failure, "%s", cause);
	xsmcSetBoolean(xsResult, state && !cause);
}

// stateFailure(object)
void xs_oscore_state_failure(xsMachine *the)
{
	State *state = xsmcGetHostData(xsArg(0));
	xsmcSetString(xsResult, state ? state->failure : "it is closed");
}
