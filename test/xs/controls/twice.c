#include "xsmc.h"

void twice(xsMachine *the) { xsmcSetInteger(xsResult, 2 * xsmcToInteger(xsArg(0))); }
