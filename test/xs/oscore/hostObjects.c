// What the XS compiler of the Moddable SDK does for `Native()`, which the test host lacks.
#include "xsmc.h"

void xs_oscore_key_destructor(void *data);
void xs_oscore_state_destructor(void *data);

void newKeyObject(xsMachine *the) { xsResult = xsNewHostObject(xs_oscore_key_destructor); }

void newStateObject(xsMachine *the) { xsResult = xsNewHostObject(xs_oscore_state_destructor); }
