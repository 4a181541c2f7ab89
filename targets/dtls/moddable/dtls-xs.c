/* Binds the core to XS. ../engine.ts describes the class. */
#include "xsmc.h"

#include "../core/dtls-core.h"

typedef struct {
  dtls_host host;
  xsMachine *the;
} caller;

/* An exception must not jump over the TLS library's frames, so it counts as a no. */
static int ask(dtls_host *host, int question, int slot) {
  xsMachine *the = ((caller *)host)->the;
  volatile int yes = 0;
  xsTry {
    xsResult = xsCall2(xsThis, xsID("ask"), xsInteger(question), xsInteger(slot));
    yes = xsmcTest(xsResult);
  }
  xsCatch {
    xsException = xsUndefined;
  }
  return yes;
}

void xs_coap_dtls_destructor(void *engine) {
  dtls_free(engine);
}

void xs_coap_dtls_features(xsMachine *the) {
  xsmcSetInteger(xsResult, dtls_features());
}

void xs_coap_dtls_open(xsMachine *the) {
  dtls_engine *engine = dtls_new(xsmcToInteger(xsArg(0)), xsmcToInteger(xsArg(1)), xsmcToInteger(xsArg(2)),
                                 xsmcToInteger(xsArg(3)), xsmcToInteger(xsArg(4)));
  if (!engine) xsUnknownError("the TLS library could not start: it lacks memory or a source of randomness");
  xsmcSetHostData(xsThis, engine);
  xsResult = xsThis;
}

void xs_coap_dtls_call(xsMachine *the) {
  caller from = {{ask}, the};
  int op = xsmcToInteger(xsArg(0)), slot = xsmcToInteger(xsArg(1)), value = xsmcToInteger(xsArg(2));
  int start = 0, length = 0;
  uint8_t *bytes = NULL;
  if (xsmcArgc > 5) {
    start = xsmcToInteger(xsArg(4));
    length = xsmcToInteger(xsArg(5));
    void *data;
    xsUnsignedValue size;
    /* What is only read may lie in flash. */
    if (op == DTLS_OP_GET || op == DTLS_OP_READ || op == DTLS_OP_TAKE) xsmcGetBufferWritable(xsArg(3), &data, &size);
    else xsmcGetBufferReadable(xsArg(3), &data, &size);
    if (start < 0 || length < 0 || (xsUnsignedValue)start + (xsUnsignedValue)length > size) {
      xsmcSetInteger(xsResult, DTLS_INVALID);
      return;
    }
    bytes = (uint8_t *)data + start;
  }
  int result = dtls_call(xsmcGetHostData(xsThis), &from.host, op, slot, value, bytes, (size_t)length);
  xsmcSetInteger(xsResult, result);
}

void xs_coap_dtls_release(xsMachine *the) {
  dtls_free(xsmcGetHostData(xsThis));
  xsmcSetHostData(xsThis, NULL);
}
