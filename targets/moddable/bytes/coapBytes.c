// The twins of src/bytes. They use nothing but XS, so they build for every platform.
#include "xsmc.h"
#include "xsHost.h"

#include <stdbool.h>
#include <stdint.h>

// Where a range of an array lies, or NULL if it does not fit. The collector moves it, so nothing may run before its use.
static uint8_t *range(xsMachine *the, xsSlot *array, xsNumberValue start, xsNumberValue length, bool writable)
{
	static uint8_t nothing;
	void *data;
	xsUnsignedValue size;
	if (writable)
		xsmcGetBufferWritable(*array, &data, &size);
	else
		xsmcGetBufferReadable(*array, &data, &size);
	if (!(start >= 0 && length >= 0 && start + length <= size))
		return NULL;
	return size ? (uint8_t *)data + (uint32_t)start : &nothing;
}

void xs_coap_copyBytes(xsMachine *the)
{
	xsNumberValue at = xsmcToNumber(xsArg(1)), start = xsmcToNumber(xsArg(3));
	xsNumberValue length = xsmcToNumber(xsArg(4)) - start;
	uint8_t *target = range(the, &xsArg(0), at, length, true);
	const uint8_t *source = range(the, &xsArg(2), start, length, false);
	if (target && source)
		c_memmove(target, source, (size_t)length);
	xsmcSetBoolean(xsResult, target && source);
}

void xs_coap_equalBytes(xsMachine *the)
{
	xsNumberValue aStart = xsmcToNumber(xsArg(1)), bStart = xsmcToNumber(xsArg(3)), length = xsmcToNumber(xsArg(4));
	const uint8_t *a = range(the, &xsArg(0), aStart, length, false);
	const uint8_t *b = range(the, &xsArg(2), bStart, length, false);
	xsmcSetBoolean(xsResult, a && b && !c_memcmp(a, b, (size_t)length));
}

void xs_coap_hashBytes(xsMachine *the)
{
	xsNumberValue start = xsmcToNumber(xsArg(1)), length = xsmcToNumber(xsArg(2)) - start;
	uint32_t key = (uint32_t)xsmcToInteger(xsArg(3)) * 257, sum = 0;
	const uint8_t *bytes = range(the, &xsArg(0), start, length, false);
	for (uint32_t left = bytes ? (uint32_t)length : 0; left; left--, key += 257) {
		uint32_t value = key + c_read8(bytes++);
		value = (value ^ (value >> 16)) * 0x21f0aaad;
		value = (value ^ (value >> 15)) * 0x735a2d97;
		sum += value ^ (value >> 15);
	}
	xsmcSetInteger(xsResult, (xsIntegerValue)sum);
}
