// Linked into each app that these scripts run, to make the simulator behave like a command: lines appear as they are
// traced, a fatal error is printed and ends the process, and so does the end of the script that started it.
#include "xsAll.h"
#include "xs.h"

#include "screen.h"

#include <signal.h>
#include <sys/prctl.h>

static void onAbort(txScreen *screen, int status)
{
	static int entered;
	if (entered++ == 0 && (status == XS_UNHANDLED_EXCEPTION_EXIT || status == XS_UNHANDLED_REJECTION_EXIT)) {
		xsBeginHost(screen->machine);
		fprintf(stderr, "%s\n", xsToString(xsException));
		xsEndHost(screen->machine);
	}
	else
		fprintf(stderr, "XS stopped: %s\n", fxAbortString(status));
	fflush(stdout);
	_exit(1);
}

void xs_simulator_start(xsMachine *the)
{
	setvbuf(stdout, NULL, _IOLBF, 0);
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	((txScreen *)the->host)->abort = onAbort;
}

void xs_simulator_exit(xsMachine *the)
{
	fflush(stdout);
	_exit(xsToInteger(xsArgc) > 0 ? xsToInteger(xsArg(0)) : 0);
}
