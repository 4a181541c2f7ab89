// The interpreter of XS, counting the byte codes and calls of each JavaScript function. SIGUSR1 writes the counts since
// the last such signal to the file $BENCH_PROFILE.
#include "xsAll.h"

#include <signal.h>

#define kCapacity 8192

static struct Function {
	txByte *code;
	unsigned long byteCodes, calls;
	char name[96];
} functions[kCapacity];

static unsigned long ignored[256];

static unsigned long *tally(txMachine *the, txSlot *frame, txU1 byte)
{
	txSlot *function = frame + 2;
	if (function->kind != XS_REFERENCE_KIND || !mxIsFunction(function->value.reference))
		return ignored;
	txByte *code = mxFunctionInstanceCode(function->value.reference)->value.code.address;
	size_t at = (size_t)code % kCapacity;
	for (int tried = 0; functions[at].code && functions[at].code != code; at = (at + 1) % kCapacity) {
		if (++tried == kCapacity)
			abort();
	}
	struct Function *entry = &functions[at];
	if (!entry->code) {
		entry->code = code;
		fxBufferFrameName(the, entry->name, sizeof(entry->name), frame, "");
	}
	entry->byteCodes++;
	entry->calls += byte >= XS_CODE_BEGIN_SLOPPY && byte <= XS_CODE_BEGIN_STRICT_FIELD;
	return ignored;
}

static void dump(int number)
{
	FILE *file = fopen(getenv("BENCH_PROFILE"), "w");
	for (struct Function *entry = functions; entry < functions + kCapacity; entry++) {
		if (entry->byteCodes)
			fprintf(file, "%lu %lu %s\n", entry->byteCodes, entry->calls, entry->name);
		entry->byteCodes = entry->calls = 0;
	}
	fputs("end\n", file);
	fclose(file);
}

__attribute__((constructor)) static void listenForSignal(void)
{
	signal(SIGUSR1, dump);
}

// With mxFrequency the interpreter runs `the->frequencies[byte]++` before each byte code. These make that call tally().
#define mxFrequency 1
#define frequencies stack, tally(the, frame, byte)
#define exits stack, ignored
#include "xsRun.c"
