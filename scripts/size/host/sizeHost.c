// Calls the default export of the module "app", keeps its result, and turns the main loop while that result is `busy`.
// Then it collects, and prints what the machine holds.
#include "xsAll.h"
#include "xs.h"

#define kLongestTurns 20000
#define kPaint 0xa5

_Static_assert(sizeof(txSlot) == 16, "a slot must be as large as on ESP32");

extern void *xsPreparationAndCreation(xsCreation **creation);

void fxAbort(txMachine *the, int status)
{
	static int entered;
	fprintf(stderr, "XS stopped: %s\n", fxAbortString(status));
	if (!entered++ && (status == XS_UNHANDLED_EXCEPTION_EXIT || status == XS_UNHANDLED_REJECTION_EXIT))
		fprintf(stderr, "%s\n", xsToString(xsException));
	exit(1);
}

// Stands in for each function of Mbed TLS and GnuTLS, which hold nothing in the machine.
int succeed(void)
{
	return 0;
}

static int isBusy(xsMachine *the)
{
	volatile int busy = 0;
	xsBeginHost(the);
	busy = xsTest(xsGet(xsGet(xsGlobal, xsID("kept")), xsID("busy")));
	xsEndHost(the);
	return busy;
}

int main(void)
{
	xsMachine *machine = xsPrepareMachine(NULL, xsPreparationAndCreation(NULL), "size", NULL, NULL);
	memset(machine->stackBottom, kPaint, (machine->stack - machine->stackBottom) * sizeof(txSlot));

	xsBeginHost(machine);
	xsResult = xsAwaitImport("app", XS_IMPORT_DEFAULT);
	xsResult = xsCallFunction0(xsResult, xsUndefined);
	xsSet(xsGlobal, xsID("kept"), xsResult);
	xsEndHost(machine);
	int turns = 0;
	do {
		loopTurn();
		if (++turns > kLongestTurns)
			g_error("the app is still busy\n");
	} while (isBusy(machine));

	unsigned char *untouched = (unsigned char *)machine->stackBottom;
	while (*untouched == kPaint)
		untouched++;
	int stack = machine->stackTop - machine->stackBottom;
	int stackUsed = stack - (untouched - (unsigned char *)machine->stackBottom) / sizeof(txSlot);
	fxCollectGarbage(machine);
	printf("{\"slots\":%d,\"chunkBytes\":%d,\"stackSlots\":%d,\"machine\":{\"slots\":%d,\"chunkBytes\":%d,\"stackSlots\":%d}}\n",
		machine->currentHeapCount, machine->currentChunksSize, stackUsed,
		machine->maximumHeapCount, machine->maximumChunksSize, stack);
	return 0;
}
