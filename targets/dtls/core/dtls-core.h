/*
 * A table of DTLS 1.2 sessions that does no I/O and knows no time. The script feeds it records, takes the datagrams
 * that it writes, and tells it when to retransmit. Every enum here has a twin in ../enums.ts.
 */
#ifndef STATIC_COAP_DTLS_CORE_H
#define STATIC_COAP_DTLS_CORE_H

#include <stddef.h>
#include <stdint.h>

/* What dtls_call() can do. ../enums.ts says what each takes and returns. */
enum {
  DTLS_OP_ADD_ROOT, DTLS_OP_ADD_CERTIFICATE, DTLS_OP_ADD_KEY, DTLS_OP_SET, DTLS_OP_GET, DTLS_OP_CONNECT,
  DTLS_OP_ACCEPT, DTLS_OP_FEED, DTLS_OP_STEP, DTLS_OP_READ, DTLS_OP_WRITE, DTLS_OP_TAKE, DTLS_OP_CLOSE
};

enum {
  DTLS_FIELD_IDENTITY, DTLS_FIELD_SERVER_NAME, DTLS_FIELD_ADDRESS, DTLS_FIELD_CONNECTION_ID, DTLS_FIELD_KEY,
  DTLS_FIELD_HINT, DTLS_FIELD_SHOWN, DTLS_FIELD_MODE, DTLS_FIELD_CAUSE, DTLS_FIELD_ALERT, DTLS_FIELD_ERROR,
  DTLS_FIELD_BEARS_ADDRESS
};

enum { DTLS_WAITING = -1, DTLS_ENDED = -2, DTLS_INVALID = -3, DTLS_MISMATCH = -4 };

enum { DTLS_ASK_SERVER_KEY, DTLS_ASK_CLIENT_KEY, DTLS_ASK_TRUST };

enum {
  DTLS_USE_GNUTLS = 1, DTLS_USE_PSK = 2, DTLS_USE_PUBLIC_KEYS = 4, DTLS_VERIFY_CHAIN = 8, DTLS_VERIFY_NAME = 16,
  DTLS_VERIFY_DATES = 32, DTLS_VERIFY_CLIENT = 64
};

enum { DTLS_HAS_GNUTLS = 1, DTLS_HAS_DATES = 2, DTLS_HAS_CONNECTION_ID = 4 };

enum { DTLS_MODE_PSK = 1, DTLS_MODE_CERTIFICATE, DTLS_MODE_RAW_KEY };

/* The causes that a library can find. The script adds its own, from 16. */
enum {
  DTLS_CAUSE_PEER_CLOSED = 1, DTLS_CAUSE_ALERT, DTLS_CAUSE_WRONG_KEY, DTLS_CAUSE_UNKNOWN_IDENTITY, DTLS_CAUSE_EXPIRED,
  DTLS_CAUSE_UNTRUSTED, DTLS_CAUSE_MISNAMED, DTLS_CAUSE_CHAIN_TOO_LONG, DTLS_CAUSE_UNSUITABLE,
  DTLS_CAUSE_NO_CERTIFICATE, DTLS_CAUSE_REJECTED, DTLS_CAUSE_NO_COMMON_SUITE, DTLS_CAUSE_PROTOCOL,
  DTLS_CAUSE_OUT_OF_MEMORY
};

typedef struct dtls_engine dtls_engine;

/* The script that made a call. `ask` returns nonzero for yes. It may call DTLS_OP_GET and DTLS_OP_SET, and no other. */
typedef struct dtls_host {
  int (*ask)(struct dtls_host *host, int question, int slot);
} dtls_host;

/* The DTLS_HAS_ bits of this build. */
int dtls_features(void);

/* Returns NULL if memory or randomness is lacking, or the flags name a library that is not linked. */
dtls_engine *dtls_new(int flags, int slots, int datagram_size, int mtu, int max_depth);

/* Takes NULL too. */
void dtls_free(dtls_engine *engine);

/* No operation both uses `bytes` and asks the host, so `bytes` may lie in memory that a collector moves. */
int dtls_call(dtls_engine *engine, dtls_host *host, int op, int slot, int value, uint8_t *bytes, size_t length);

#endif
