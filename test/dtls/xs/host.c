/* Adds to the XS test host what the SDK gives the binding, and a meter for the C heap. */
#include <malloc.h>

#include "xsmc.h"

extern void xs_coap_dtls_destructor(void *engine);

void newHostObject(xsMachine *the) {
  xsResult = xsNewHostObject(xs_coap_dtls_destructor);
}

static long used, peak;

#ifndef __SANITIZE_ADDRESS__
extern void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t),
    __libc_free(void *);

static void *counted(void *block) {
  used += malloc_usable_size(block);
  if (used > peak) peak = used;
  return block;
}

void *malloc(size_t size) {
  return counted(__libc_malloc(size));
}

void *calloc(size_t count, size_t size) {
  return counted(__libc_calloc(count, size));
}

void *realloc(void *block, size_t size) {
  used -= malloc_usable_size(block);
  return counted(__libc_realloc(block, size));
}

void free(void *block) {
  used -= malloc_usable_size(block);
  __libc_free(block);
}
#endif

/* The bytes in use. The peak starts again from here. */
void heapUsed(xsMachine *the) {
  xsmcSetInteger(xsResult, peak = used);
}

void heapPeak(xsMachine *the) {
  xsmcSetInteger(xsResult, peak);
}
