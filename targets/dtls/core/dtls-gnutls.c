/* The back end for what Mbed TLS lacks: raw public keys (RFC 7250), identity hints and keys of over 32 bytes. */
#include "dtls-backend.h"

#ifdef DTLS_WITH_GNUTLS

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <gnutls/abstract.h>
#include <gnutls/crypto.h>
#include <gnutls/dtls.h>
#include <gnutls/gnutls.h>

#define PRIORITIES                                                                                                     \
  "NONE:%SERVER_PRECEDENCE:+VERS-DTLS1.2:+AES-128-CCM-8:+AES-128-CCM:+AES-128-GCM:+AEAD:+COMP-NULL:"                   \
  "+GROUP-SECP256R1:+GROUP-SECP384R1:+SIGN-ECDSA-SHA256:+SIGN-ECDSA-SHA384:+PSK"
#define RAW_KEY_PRIORITIES PRIORITIES ":+ECDHE-ECDSA:+CTYPE-CLI-RAWPK:+CTYPE-SRV-RAWPK"
#define CONTENT_ALERT 21
#define CONTENT_HANDSHAKE 22
/* Where a record has the low bytes of its epoch and of its number, its length, and its body. */
#define EPOCH 4
#define NUMBER 10
#define LENGTH 11
#define BODY 13
/* Where a handshake message has its length, its number, the length of its fragment, and that fragment. */
#define MESSAGE_LENGTH 1
#define MESSAGE_NUMBER 4
#define FRAGMENT_LENGTH 9
#define FRAGMENT 12
#define LARGEST_DATAGRAM (16384 + 64)

typedef struct {
  gnutls_priority_t priorities;
  gnutls_certificate_credentials_t raw_key;
  gnutls_psk_server_credentials_t psk_server;
  gnutls_psk_client_credentials_t psk_client;
  uint8_t cookie_key[GNUTLS_COOKIE_KEY_SIZE];
} shared_state;

typedef struct {
  gnutls_session_t tls;
  uint8_t is_server, is_established, may_send;
  unsigned hello_number; /* of the message in which the client returned its cookie */
  gnutls_datum_t hello; /* our ClientHello, while it is the last thing that we sent */
} session_state;

static int copy_datum(gnutls_datum_t *datum, const uint8_t *bytes, size_t length) {
  if (!(datum->data = gnutls_malloc(length + 1))) return -1;
  memcpy(datum->data, bytes, length);
  datum->data[length] = 0;
  datum->size = (unsigned)length;
  return 0;
}

static int on_identity(gnutls_session_t tls, const gnutls_datum_t *identity, gnutls_datum_t *key) {
  dtls_session *session = gnutls_session_get_ptr(tls);
  dtls_engine *engine = session->engine;
  session->mode = DTLS_MODE_PSK;
  int known =
      dtls_set_identity(session, identity->data, identity->size) && dtls_ask(session, DTLS_ASK_SERVER_KEY, NULL, 0);
  int error =
      known ? copy_datum(key, engine->key, engine->key_length) : dtls_end(session, DTLS_CAUSE_UNKNOWN_IDENTITY, 0);
  dtls_forget_key(engine);
  return error ? -1 : 0;
}

static int on_hint(gnutls_session_t tls, gnutls_datum_t *identity, gnutls_datum_t *key) {
  dtls_session *session = gnutls_session_get_ptr(tls);
  dtls_engine *engine = session->engine;
  const char *hint = gnutls_psk_client_get_hint(tls);
  session->mode = DTLS_MODE_PSK;
  int known = dtls_ask(session, DTLS_ASK_CLIENT_KEY, (const uint8_t *)hint, hint ? strlen(hint) : 0);
  int error = known ? copy_datum(identity, session->identity, session->identity_length)
                    : dtls_end(session, DTLS_CAUSE_UNKNOWN_IDENTITY, 0);
  if (!error && (error = copy_datum(key, engine->key, engine->key_length))) gnutls_free(identity->data);
  dtls_forget_key(engine);
  return error ? -1 : 0;
}

/* The identity of a raw key is its SHA-256 hash (RFC 7252 §9.1.3.2.1), here in hexadecimal. */
static int on_raw_key(gnutls_session_t tls) {
  dtls_session *session = gnutls_session_get_ptr(tls);
  const session_state *state = session->library;
  if (state->is_server && !(session->engine->flags & DTLS_VERIFY_CLIENT)) return 0;
  unsigned count = 0;
  const gnutls_datum_t *key = gnutls_certificate_get_peers(tls, &count);
  if (!key || count == 0) return dtls_end(session, DTLS_CAUSE_NO_CERTIFICATE, 0);
  if (gnutls_certificate_type_get2(tls, GNUTLS_CTYPE_PEERS) != GNUTLS_CRT_RAWPK) {
    return dtls_end(session, DTLS_CAUSE_UNSUITABLE, 0);
  }
  uint8_t hash[32];
  size_t size = sizeof session->identity;
  if (gnutls_hash_fast(GNUTLS_DIG_SHA256, key->data, key->size, hash) < 0 ||
      gnutls_hex_encode(&(gnutls_datum_t){hash, sizeof hash}, (char *)session->identity, &size) < 0) {
    return dtls_end(session, DTLS_CAUSE_PROTOCOL, 0);
  }
  session->identity_length = 2 * sizeof hash;
  session->mode = DTLS_MODE_RAW_KEY;
  return dtls_ask(session, DTLS_ASK_TRUST, key->data, key->size) ? 0 : dtls_end(session, DTLS_CAUSE_REJECTED, 0);
}

static int start(dtls_engine *engine) {
  shared_state *shared = engine->library = calloc(1, sizeof(shared_state));
  const char *priorities = engine->flags & DTLS_USE_PUBLIC_KEYS ? RAW_KEY_PRIORITIES : PRIORITIES;
  if (!shared || gnutls_priority_init(&shared->priorities, priorities, NULL) < 0 ||
      gnutls_certificate_allocate_credentials(&shared->raw_key) < 0 ||
      gnutls_psk_allocate_server_credentials(&shared->psk_server) < 0 ||
      gnutls_psk_allocate_client_credentials(&shared->psk_client) < 0 ||
      gnutls_rnd(GNUTLS_RND_KEY, shared->cookie_key, sizeof shared->cookie_key) < 0) {
    return DTLS_INVALID;
  }
  gnutls_certificate_set_verify_function(shared->raw_key, on_raw_key);
  gnutls_psk_set_server_credentials_function2(shared->psk_server, on_identity);
  gnutls_psk_set_client_credentials_function2(shared->psk_client, on_hint);
  return 0;
}

static void stop(dtls_engine *engine) {
  shared_state *shared = engine->library;
  if (shared->priorities) gnutls_priority_deinit(shared->priorities);
  if (shared->raw_key) gnutls_certificate_free_credentials(shared->raw_key);
  if (shared->psk_server) gnutls_psk_free_server_credentials(shared->psk_server);
  if (shared->psk_client) gnutls_psk_free_client_credentials(shared->psk_client);
  gnutls_memset(shared, 0, sizeof *shared);
  free(shared);
}

/* Takes a private key, and derives the public one from it. */
static int add(dtls_engine *engine, int op, const char *server_name, const uint8_t *der, size_t length) {
  shared_state *shared = engine->library;
  gnutls_datum_t secret = {(uint8_t *)der, (unsigned)length}, exported = {NULL, 0};
  gnutls_privkey_t private_key = NULL;
  gnutls_pubkey_t public_key = NULL;
  (void)server_name;
  int failed = op != DTLS_OP_ADD_KEY || gnutls_privkey_init(&private_key) < 0 || gnutls_pubkey_init(&public_key) < 0 ||
               gnutls_privkey_import_x509_raw(private_key, &secret, GNUTLS_X509_FMT_DER, NULL, GNUTLS_PKCS_PLAIN) < 0 ||
               gnutls_privkey_get_pk_algorithm(private_key, NULL) != GNUTLS_PK_ECDSA ||
               gnutls_pubkey_import_privkey(public_key, private_key, 0, 0) < 0 ||
               gnutls_pubkey_export2(public_key, GNUTLS_X509_FMT_DER, &exported) < 0 ||
               gnutls_certificate_set_rawpk_key_mem(shared->raw_key, &exported, &secret, GNUTLS_X509_FMT_DER, NULL,
                                                    GNUTLS_KEY_DIGITAL_SIGNATURE, NULL, 0, 0) < 0;
  gnutls_free(exported.data);
  if (public_key) gnutls_pubkey_deinit(public_key);
  if (private_key) gnutls_privkey_deinit(private_key);
  return failed ? DTLS_INVALID : 0;
}

/*
 * GnuTLS retransmits by the wall clock, and the script's clock may be another. So GnuTLS is told to wait no time at
 * all, and what it sends again is dropped here unless the script asked for it.
 */
static ssize_t on_send(gnutls_transport_ptr_t context, const void *bytes, size_t length) {
  dtls_session *session = context;
  session_state *state = session->library;
  const uint8_t *record = bytes;
  int is_free = !state || state->is_established || record[0] == CONTENT_ALERT;
  if (is_free || state->may_send) dtls_push(session->engine, bytes, length);
  if (is_free) return (ssize_t)length;
  if (record[EPOCH] != 0) state->may_send = 0; /* Finished ends a flight */
  gnutls_free(state->hello.data);
  state->hello.data = NULL;
  int is_hello = record[0] == CONTENT_HANDSHAKE && record[EPOCH] == 0 && record[BODY] == GNUTLS_HANDSHAKE_CLIENT_HELLO;
  if (is_hello) copy_datum(&state->hello, record, length);
  return (ssize_t)length;
}

/*
 * GnuTLS forgets its hello at the first part of the server's flight. If another part is lost, libcoap's server waits to
 * be asked again, so the hello is repeated from here, under the next record number (RFC 6347 §4.2.4).
 */
static void repeat_hello(dtls_session *session) {
  session_state *state = session->library;
  uint8_t *record = state->hello.data, next[8] = {0};
  if (!record || record[NUMBER] >= UINT8_MAX - 1) return;
  next[7] = ++record[NUMBER] + 1;
  if (gnutls_record_set_state(state->tls, 0, next) == 0) dtls_push(session->engine, record, state->hello.size);
}

static int on_message(gnutls_session_t tls, unsigned type, unsigned when, unsigned incoming,
                      const gnutls_datum_t *message) {
  dtls_session *session = gnutls_session_get_ptr(tls);
  session_state *state = session->library;
  (void)when, (void)message;
  if (!incoming) state->may_send = 1;
  if (incoming && type == GNUTLS_HANDSHAKE_CLIENT_HELLO) {
    size_t size = sizeof session->server_name;
    unsigned kind;
    gnutls_server_name_get(tls, session->server_name, &size, &kind, 0);
  }
  return 0;
}

static ssize_t on_receive(gnutls_transport_ptr_t context, void *bytes, size_t capacity) {
  dtls_session *session = context;
  size_t length = dtls_pull(session->engine, bytes, capacity);
  if (length > 0) return (ssize_t)length;
  gnutls_transport_set_errno(((session_state *)session->library)->tls, EAGAIN);
  return -1;
}

static int on_poll(gnutls_transport_ptr_t context, unsigned ms) {
  (void)ms;
  return ((dtls_session *)context)->engine->input_length > 0;
}

static int cause_of_error(int error) {
  switch (error) {
  case GNUTLS_E_FATAL_ALERT_RECEIVED: return DTLS_CAUSE_ALERT;
  case GNUTLS_E_SESSION_EOF: return DTLS_CAUSE_PEER_CLOSED;
  case GNUTLS_E_DECRYPTION_FAILED: return DTLS_CAUSE_WRONG_KEY;
  case GNUTLS_E_NO_CERTIFICATE_FOUND:
  case GNUTLS_E_CERTIFICATE_REQUIRED: return DTLS_CAUSE_NO_CERTIFICATE;
  case GNUTLS_E_NO_CIPHER_SUITES:
  case GNUTLS_E_UNKNOWN_CIPHER_SUITE:
  case GNUTLS_E_UNSUPPORTED_CERTIFICATE_TYPE: return DTLS_CAUSE_NO_COMMON_SUITE;
  case GNUTLS_E_MEMORY_ERROR: return DTLS_CAUSE_OUT_OF_MEMORY;
  default: return DTLS_CAUSE_PROTOCOL;
  }
}

static int fail(dtls_session *session, int error) {
  const session_state *state = session->library;
  if (error == GNUTLS_E_FATAL_ALERT_RECEIVED) session->alert = (uint8_t)gnutls_alert_get(state->tls);
  return dtls_end(session, cause_of_error(error), error);
}

static int open_session(dtls_session *session, int is_server, int with_psk) {
  dtls_engine *engine = session->engine;
  shared_state *shared = engine->library;
  session_state *state = session->library = calloc(1, sizeof(session_state));
  if (!state) return dtls_end(session, DTLS_CAUSE_OUT_OF_MEMORY, 0);
  state->is_server = (uint8_t)is_server;
  unsigned flags = GNUTLS_DATAGRAM | GNUTLS_NONBLOCK | GNUTLS_ENABLE_RAWPK | GNUTLS_NO_TICKETS;
  gnutls_session_t tls;
  int error = gnutls_init(&tls, flags | (is_server ? GNUTLS_SERVER : GNUTLS_CLIENT));
  if (error) return fail(session, error);
  state->tls = tls;
  error = gnutls_priority_set(tls, shared->priorities);
  if (!error && engine->flags & DTLS_USE_PUBLIC_KEYS)
    error = gnutls_credentials_set(tls, GNUTLS_CRD_CERTIFICATE, shared->raw_key);
  if (!error && with_psk) {
    error = gnutls_credentials_set(tls, GNUTLS_CRD_PSK,
                                   is_server ? (void *)shared->psk_server : (void *)shared->psk_client);
  }
  if (!error && !is_server && session->server_name[0]) {
    error = gnutls_server_name_set(tls, GNUTLS_NAME_DNS, session->server_name, strlen(session->server_name));
  }
  if (!error && engine->hint[0]) {
    error = gnutls_psk_set_server_credentials_hint(shared->psk_server, engine->hint);
    if (!error) engine->hint[0] = 0; /* the credentials keep a copy, and would leak it if given another */
  }
  if (error) return fail(session, error);
  if (is_server && engine->flags & DTLS_VERIFY_CLIENT) gnutls_certificate_server_set_request(tls, GNUTLS_CERT_REQUIRE);
  gnutls_session_set_ptr(tls, session);
  gnutls_transport_set_ptr(tls, session);
  gnutls_transport_set_push_function(tls, on_send);
  gnutls_transport_set_pull_function(tls, on_receive);
  gnutls_transport_set_pull_timeout_function(tls, on_poll);
  gnutls_handshake_set_hook_function(tls, GNUTLS_HANDSHAKE_ANY, GNUTLS_HOOK_POST, on_message);
  gnutls_dtls_set_mtu(tls, (unsigned)engine->mtu);
  gnutls_dtls_set_timeouts(tls, 0, 3600 * 1000);
  return 0;
}

static int connect_session(dtls_session *session, int with_psk) {
  return open_session(session, 0, with_psk);
}

static unsigned read16(const uint8_t *bytes) {
  return (unsigned)bytes[0] << 8 | bytes[1];
}

static size_t read24(const uint8_t *bytes) {
  return (size_t)bytes[0] << 16 | read16(bytes + 1);
}

/* ClientKeyExchange follows the hello, between Certificate and CertificateVerify if we ask for a key. */
static int may_come(const dtls_engine *engine, const session_state *state, unsigned type, unsigned number) {
  int shows_key = engine->flags & DTLS_VERIFY_CLIENT && gnutls_kx_get(state->tls) != GNUTLS_KX_PSK;
  unsigned place = number - state->hello_number;
  switch (type) {
  case GNUTLS_HANDSHAKE_CLIENT_HELLO: return place == 0;
  case GNUTLS_HANDSHAKE_CERTIFICATE_PKT: return shows_key && place == 1;
  case GNUTLS_HANDSHAKE_CLIENT_KEY_EXCHANGE: return place == 1 || (shows_key && place == 2);
  case GNUTLS_HANDSHAKE_CERTIFICATE_VERIFY: return shows_key && place == 3;
  default: return 0;
  }
}

/*
 * Whether a client's record holds a message in the clear that has no place in its handshake. GnuTLS would keep that for
 * later. It leaks the seventh that it is given, and a server that is left with one refuses data until a timer runs out.
 */
static int holds_stray_message(const dtls_engine *engine, const session_state *state) {
  const uint8_t *record = engine->input;
  if (engine->input_length == 0) return 0;
  /* GnuTLS would join part of a record to the next one, and so get messages that we have not seen. */
  if (engine->input_length < BODY || engine->input_length - BODY != read16(record + LENGTH)) return 1;
  if (record[0] != CONTENT_HANDSHAKE || record[EPOCH] != 0) return 0;
  for (size_t at = BODY; at + FRAGMENT <= engine->input_length;) {
    const uint8_t *message = record + at;
    size_t whole = read24(message + MESSAGE_LENGTH), part = read24(message + FRAGMENT_LENGTH);
    /* With such lengths, GnuTLS would look for the next message in another place than we do. */
    if (part > whole || (part == 0 && whole > 0)) return 1;
    if (!may_come(engine, state, message[0], read16(message + MESSAGE_NUMBER))) return 1;
    at += FRAGMENT + part;
  }
  return 0;
}

static int step(dtls_session *session, int retransmit) {
  dtls_engine *engine = session->engine;
  session_state *state = session->library;
  if (state->is_server && holds_stray_message(engine, state)) return DTLS_WAITING;
  int is_encrypted = engine->input_length > EPOCH && engine->input[EPOCH] != 0;
  state->may_send = (uint8_t)retransmit;
  int error = gnutls_handshake(state->tls);
  if (!error) {
    state->is_established = 1;
    if (!session->mode) session->mode = DTLS_MODE_RAW_KEY; /* a client that was not asked for one */
    gnutls_dtls_set_mtu(state->tls, LARGEST_DATAGRAM);
    return 0;
  }
  if (!gnutls_error_is_fatal(error)) {
    if (retransmit && engine->output_end == 0) repeat_hello(session);
    /* GnuTLS drops a Finished message that it cannot decrypt, which would leave both sides to time out. */
    int has_keys =
        state->is_server && session->mode == DTLS_MODE_PSK && gnutls_cipher_get(state->tls) != GNUTLS_CIPHER_NULL;
    if (!is_encrypted || !has_keys) return DTLS_WAITING;
    error = GNUTLS_E_DECRYPTION_FAILED;
  }
  fail(session, error);
  switch (session->cause) {
  case DTLS_CAUSE_ALERT:
  case DTLS_CAUSE_PEER_CLOSED: break;
  case DTLS_CAUSE_WRONG_KEY: gnutls_alert_send(state->tls, GNUTLS_AL_FATAL, GNUTLS_A_DECRYPT_ERROR); break;
  case DTLS_CAUSE_UNKNOWN_IDENTITY:
    gnutls_alert_send(state->tls, GNUTLS_AL_FATAL, GNUTLS_A_UNKNOWN_PSK_IDENTITY);
    break;
  case DTLS_CAUSE_REJECTED: gnutls_alert_send(state->tls, GNUTLS_AL_FATAL, GNUTLS_A_CERTIFICATE_UNKNOWN); break;
  default: gnutls_alert_send_appropriate(state->tls, error);
  }
  return DTLS_ENDED;
}

/*
 * Checks the cookie and no more. The ClientHello stays in the input for the first step. A cookie of GnuTLS would last
 * for ever (RFC 6347 §4.2.1), so it is bound to the period in which it was made, and is good in that and the next.
 */
static int accept_session(dtls_session *session, uint16_t period) {
  dtls_engine *engine = session->engine;
  shared_state *shared = engine->library;
  gnutls_datum_t key = {shared->cookie_key, sizeof shared->cookie_key};
  gnutls_dtls_prestate_st before = {0};
  uint8_t client[DTLS_ADDRESS_SIZE + sizeof period];
  memcpy(client, session->address, DTLS_ADDRESS_SIZE);
  int error = -1;
  for (int age = 1; age >= 0 && error < 0; age--) {
    uint16_t made = (uint16_t)(period - age);
    memcpy(client + DTLS_ADDRESS_SIZE, &made, sizeof made);
    error = gnutls_dtls_cookie_verify(&key, client, sizeof client, engine->input, engine->input_length, &before);
  }
  if (error < 0) {
    /* RFC 6347 §4.2.1: the answer has the record number of the hello, or a client would take a second one for a replay.
     */
    before.record_seq = engine->input_length > NUMBER ? engine->input[NUMBER] : 0;
    gnutls_dtls_cookie_send(&key, client, sizeof client, &before, session, on_send);
    return DTLS_WAITING;
  }
  if (open_session(session, 1, engine->flags & DTLS_USE_PSK)) return DTLS_ENDED;
  session_state *state = session->library;
  gnutls_dtls_prestate_set(state->tls, &before);
  state->hello_number = before.hsk_read_seq;
  return 0;
}

static int read_record(dtls_session *session) {
  const session_state *state = session->library;
  dtls_engine *engine = session->engine;
  /* A repeated ChangeCipherSpec stays queued from the handshake. A call drops one of those, and reads nothing else. */
  int result;
  size_t queued;
  do {
    queued = gnutls_record_check_pending(state->tls);
    result = (int)gnutls_record_recv(state->tls, engine->input, engine->datagram_size);
  } while (result < 0 && !gnutls_error_is_fatal(result) && gnutls_record_check_pending(state->tls) < queued);
  if (result > 0) return result;
  if (result == 0) return dtls_end(session, DTLS_CAUSE_PEER_CLOSED, 0);
  if (result == GNUTLS_E_REHANDSHAKE) gnutls_alert_send(state->tls, GNUTLS_AL_WARNING, GNUTLS_A_NO_RENEGOTIATION);
  return gnutls_error_is_fatal(result) ? fail(session, result) : DTLS_WAITING;
}

static int write_record(dtls_session *session, const uint8_t *bytes, size_t length) {
  const session_state *state = session->library;
  if (length > gnutls_record_get_max_size(state->tls)) return DTLS_INVALID;
  int result = (int)gnutls_record_send(state->tls, bytes, length);
  return result >= 0 ? 0 : gnutls_error_is_fatal(result) ? fail(session, result) : DTLS_INVALID;
}

static void close_session(dtls_session *session, int notify) {
  session_state *state = session->library;
  if (state->tls && notify) gnutls_alert_send(state->tls, GNUTLS_AL_WARNING, GNUTLS_A_CLOSE_NOTIFY);
  if (state->tls) gnutls_deinit(state->tls);
  gnutls_free(state->hello.data);
  free(state);
}

const dtls_backend dtls_gnutls = {
    start, stop, add, connect_session, accept_session, step, read_record, write_record, close_session,
};

#endif
