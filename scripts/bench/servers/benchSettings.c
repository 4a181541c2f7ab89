// The settings come from the environment and not from mc/config, so that one build serves every workload.
#include "xs.h"

void xs_bench_settings(xsMachine *the)
{
	xsResult = xsString(getenv("BENCH_SETTINGS"));
}
