#include <stdlib.h>
#include <string.h>

#include "dtls-backend.h"

int dtls_features(void) {
#ifdef DTLS_WITH_GNUTLS
  return dtls_mbedtls_features | DTLS_HAS_GNUTLS;
#else
  return dtls_mbedtls_features;
#endif
}

dtls_engine *dtls_new(int flags, int slots, int datagram_size, int mtu, int max_depth) {
  if (slots < 1 || slots > 0xffff || datagram_size < 1 || datagram_size > 0xffff) return NULL;
  const dtls_backend *backend = &dtls_mbedtls;
  if (flags & DTLS_USE_GNUTLS) {
#ifdef DTLS_WITH_GNUTLS
    backend = &dtls_gnutls;
#else
    return NULL;
#endif
  }
  dtls_engine *engine = calloc(1, sizeof(dtls_engine) + slots * sizeof(dtls_session));
  if (!engine) return NULL;
  engine->backend = backend;
  engine->flags = flags;
  engine->slots = slots;
  engine->mtu = mtu;
  engine->max_depth = max_depth;
  engine->datagram_size = datagram_size;
  engine->input = malloc(datagram_size);
  engine->output_size = datagram_size + 2;
  engine->output = malloc(engine->output_size);
  for (int i = 0; i < slots; i++) engine->sessions[i].engine = engine;
  if (engine->input && engine->output && backend->start(engine) == 0) return engine;
  dtls_free(engine);
  return NULL;
}

static void close_session(dtls_session *session, int notify) {
  dtls_engine *engine = session->engine;
  if (session->library) engine->backend->close(session, notify);
  *session = (dtls_session){.engine = engine};
}

void dtls_free(dtls_engine *engine) {
  if (!engine) return;
  for (int i = 0; i < engine->slots; i++) close_session(&engine->sessions[i], 0);
  if (engine->library) engine->backend->stop(engine);
  free(engine->input);
  free(engine->output);
  free(engine);
}

size_t dtls_pull(dtls_engine *engine, uint8_t *bytes, size_t capacity) {
  size_t length = engine->input_length <= capacity ? engine->input_length : 0;
  memcpy(bytes, engine->input, length);
  engine->input_length = 0;
  return length;
}

void dtls_push(dtls_engine *engine, const uint8_t *bytes, size_t length) {
  size_t end = engine->output_end + 2 + length;
  if (end > engine->output_size) {
    /* Only a flight with our own certificates in it needs more, so their size bounds this. */
    uint8_t *larger = realloc(engine->output, end);
    if (!larger) return;
    engine->output = larger;
    engine->output_size = end;
  }
  uint8_t *entry = engine->output + engine->output_end;
  entry[0] = (uint8_t)(length >> 8);
  entry[1] = (uint8_t)length;
  memcpy(entry + 2, bytes, length);
  engine->output_end = end;
}

static int take(dtls_engine *engine, uint8_t *bytes, size_t capacity) {
  if (engine->output_end == 0) return DTLS_WAITING;
  const uint8_t *entry = engine->output + engine->output_start;
  size_t length = entry[0] << 8 | entry[1];
  engine->output_start += 2 + length;
  if (engine->output_start == engine->output_end) engine->output_start = engine->output_end = 0;
  if (length > capacity) return DTLS_INVALID;
  memcpy(bytes, entry + 2, length);
  return (int)length;
}

int dtls_ask(dtls_session *session, int question, const uint8_t *shown, size_t shown_length) {
  dtls_engine *engine = session->engine;
  engine->shown = shown;
  engine->shown_length = shown_length;
  int answer = engine->host->ask(engine->host, question, (int)(session - engine->sessions));
  engine->shown_length = 0;
  return answer;
}

int dtls_set_identity(dtls_session *session, const uint8_t *bytes, size_t length) {
  int fits = length <= DTLS_MAX_IDENTITY;
  session->identity_length = fits ? (uint8_t)length : 0;
  if (session->identity_length > 0) memcpy(session->identity, bytes, length);
  return fits;
}

int dtls_set_text(char *text, size_t limit, const uint8_t *bytes, size_t length) {
  if (length > limit || memchr(bytes, 0, length)) return 0;
  memcpy(text, bytes, length);
  text[length] = 0;
  return 1;
}

void dtls_forget_key(dtls_engine *engine) {
  memset(engine->key, 0, sizeof engine->key);
  engine->key_length = 0;
}

int dtls_end(dtls_session *session, int cause, int error) {
  if (!session->cause) session->cause = (uint8_t)cause;
  session->error = error;
  return DTLS_ENDED;
}

static int copy_in(uint8_t *field, size_t size, const uint8_t *bytes, size_t length) {
  if (length > size) return DTLS_INVALID;
  memcpy(field, bytes, length);
  return 0;
}

/* Returns the whole length, even if less of it fits. */
static int copy_out(uint8_t *bytes, size_t capacity, const void *field, size_t length) {
  if (length > 0) memcpy(bytes, field, length < capacity ? length : capacity);
  return (int)length;
}

static int set(dtls_session *session, int field, const uint8_t *bytes, size_t length) {
  dtls_engine *engine = session->engine;
  switch (field) {
  case DTLS_FIELD_IDENTITY: return dtls_set_identity(session, bytes, length) ? 0 : DTLS_INVALID;
  case DTLS_FIELD_SERVER_NAME:
    return dtls_set_text(session->server_name, DTLS_MAX_NAME, bytes, length) ? 0 : DTLS_INVALID;
  case DTLS_FIELD_HINT: return dtls_set_text(engine->hint, DTLS_MAX_IDENTITY, bytes, length) ? 0 : DTLS_INVALID;
  case DTLS_FIELD_ADDRESS: return copy_in(session->address, DTLS_ADDRESS_SIZE, bytes, length);
  case DTLS_FIELD_CONNECTION_ID: return copy_in(session->connection_id, DTLS_CONNECTION_ID_SIZE, bytes, length);
  case DTLS_FIELD_KEY:
    engine->key_length = length <= DTLS_MAX_KEY ? length : 0;
    return copy_in(engine->key, DTLS_MAX_KEY, bytes, length);
  default: return DTLS_INVALID;
  }
}

static int get(const dtls_session *session, int field, uint8_t *bytes, size_t capacity) {
  switch (field) {
  case DTLS_FIELD_IDENTITY: return copy_out(bytes, capacity, session->identity, session->identity_length);
  case DTLS_FIELD_SERVER_NAME: return copy_out(bytes, capacity, session->server_name, strlen(session->server_name));
  case DTLS_FIELD_SHOWN: return copy_out(bytes, capacity, session->engine->shown, session->engine->shown_length);
  case DTLS_FIELD_MODE: return session->mode;
  case DTLS_FIELD_CAUSE: return session->cause;
  case DTLS_FIELD_ALERT: return session->alert;
  case DTLS_FIELD_ERROR: return session->error;
  case DTLS_FIELD_BEARS_ADDRESS: return session->bears_address;
  default: return DTLS_INVALID;
  }
}

/* The operations that enter the library. */
static int run(dtls_session *session, int op, int value, uint8_t *bytes, size_t length) {
  dtls_engine *engine = session->engine;
  const dtls_backend *backend = engine->backend;
  switch (op) {
  case DTLS_OP_ADD_ROOT:
  case DTLS_OP_ADD_CERTIFICATE:
  case DTLS_OP_ADD_KEY: return backend->add(engine, op, session->server_name, bytes, length);
  case DTLS_OP_CONNECT: return session->library ? DTLS_INVALID : backend->connect(session, value);
  case DTLS_OP_ACCEPT: return session->library ? DTLS_INVALID : backend->accept(session, (uint16_t)value);
  case DTLS_OP_CLOSE: close_session(session, value); return 0;
  }
  if (!session->library) return DTLS_INVALID;
  switch (op) {
  case DTLS_OP_STEP: return backend->step(session, value);
  case DTLS_OP_WRITE: return backend->write(session, bytes, length);
  case DTLS_OP_READ: {
    int result = backend->read(session);
    return result < 0 ? result : copy_out(bytes, length, engine->input, result);
  }
  default: return DTLS_INVALID;
  }
}

int dtls_call(dtls_engine *engine, dtls_host *host, int op, int slot, int value, uint8_t *bytes, size_t length) {
  if (!engine || slot < 0 || slot >= engine->slots) return DTLS_INVALID;
  uint8_t nothing = 0;
  if (length == 0) bytes = &nothing;
  dtls_session *session = &engine->sessions[slot];
  if (op == DTLS_OP_GET) return get(session, value, bytes, length);
  if (op == DTLS_OP_SET) return set(session, value, bytes, length);
  if (engine->host) return DTLS_INVALID; /* the library is waiting for an answer, and cannot be entered twice */
  if (op == DTLS_OP_TAKE) return take(engine, bytes, length);
  if (op == DTLS_OP_FEED) {
    engine->input_length = length <= engine->datagram_size ? length : 0;
    return copy_in(engine->input, engine->datagram_size, bytes, length);
  }
  if (op == DTLS_OP_STEP && value) engine->input_length = 0;
  engine->host = host;
  int result = run(session, op, value, bytes, length);
  engine->host = NULL;
  /* A record is for one session only. The hello that one accepted may be needed for its first step. */
  if (op != DTLS_OP_CLOSE && (op != DTLS_OP_ACCEPT || result != 0)) engine->input_length = 0;
  return result;
}
