// Runs the script on standard input in a release build of XS, and lets it read the size of its own heap.
#include "xsAll.h"
#include "xsScript.h"
#include "xs.h"

// EXTRA_FUNCTIONS is a list like F(one) F(two) of C functions that become globals of the same names.
#define F(name) extern void name(xsMachine *the);
EXTRA_FUNCTIONS
#undef F

void fxQueuePromiseJobs(txMachine *the) { the->promiseJobs = 1; }

static void print(xsMachine *the) {
  puts(xsToString(xsArg(0)));
  fflush(stdout);
}

static void slots(xsMachine *the) { xsResult = xsInteger(the->currentHeapCount); }

static void chunkBytes(xsMachine *the) { xsResult = xsInteger(the->currentChunksSize); }

static void collect(xsMachine *the) { xsCollectGarbage(); }

static void allowCollection(xsMachine *the) { xsEnableGarbageCollection(xsToBoolean(xsArg(0))); }

static void define(xsMachine *the, const char *name, xsCallback callback) {
  xsVar(0) = xsNewHostFunction(callback, 0);
  xsSet(xsGlobal, xsID(name), xsVar(0));
}

static void run(xsMachine *the) {
  define(the, "print", print);
  define(the, "xsSlots", slots);
  define(the, "xsChunkBytes", chunkBytes);
  define(the, "xsCollect", collect);
  define(the, "xsAllowCollection", allowCollection);
#define F(name) define(the, #name, name);
  EXTRA_FUNCTIONS

  txScript *script = fxParseScript(the, stdin, (txGetter)fgetc, mxProgramFlag | mxStrictFlag);
  txSlot *realm = mxProgram.value.reference->next->value.module.realm;
  fxRunScript(the, script, mxRealmGlobal(realm), C_NULL, mxRealmClosures(realm)->value.reference, C_NULL,
              mxProgram.value.reference);
  mxPop();
  while (the->promiseJobs) {
    the->promiseJobs = 0;
    fxRunPromiseJobs(the);
  }
}

int main(void) {
  xsCreation creation = {
      .initialChunkSize = 16 << 20,
      .incrementalChunkSize = 16 << 20,
      .initialHeapCount = 1 << 18,
      .incrementalHeapCount = 1 << 18,
      .stackCount = 1 << 16,
      .initialKeyCount = 1 << 14,
      .incrementalKeyCount = 1 << 10,
      .nameModulo = 1993,
      .symbolModulo = 127,
      .parserBufferSize = 1 << 20,
      .parserTableModulo = 1993,
  };
  volatile int status = 0;
  xsMachine *machine = xsCreateMachine(&creation, "test", NULL);
  xsBeginHost(machine);
  xsVars(1);
  xsTry { run(the); }
  xsCatch {
    fprintf(stderr, "%s\n", xsToString(xsException));
    status = 1;
  }
  xsEndHost(machine);
  xsDeleteMachine(machine);
  return status;
}
