/* The back end for pre-shared keys and certificates: Mbed TLS 2.28, 3 or 4. */
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include <mbedtls/version.h>

#include <mbedtls/ssl.h>
#include <mbedtls/ssl_cookie.h>

#include "dtls-backend.h"

#if !defined(MBEDTLS_SSL_PROTO_DTLS) || !defined(MBEDTLS_SSL_DTLS_HELLO_VERIFY) ||                                     \
    !defined(MBEDTLS_SSL_DTLS_ANTI_REPLAY)
#error "Mbed TLS was built without DTLS; on ESP32, set CONFIG_MBEDTLS_SSL_PROTO_DTLS=y in sdkconfig.defaults"
#endif
#ifndef MBEDTLS_KEY_EXCHANGE_PSK_ENABLED
#error "Mbed TLS was built without PSK; on ESP32, set CONFIG_MBEDTLS_PSK_MODES=y and CONFIG_MBEDTLS_KEY_EXCHANGE_PSK=y"
#endif

#if MBEDTLS_VERSION_MAJOR >= 3
#include <psa/crypto.h>
#else
#define MBEDTLS_PRIVATE(member) member
#endif

/* Before version 4 the caller brings the random generator, and version 3 wants it in more places than 2. */
#if MBEDTLS_VERSION_MAJOR < 4
#include <mbedtls/ctr_drbg.h>
#include <mbedtls/entropy.h>
#define RANDOM(shared) , mbedtls_ctr_drbg_random, &(shared)->random
#else
#define RANDOM(shared)
#endif
#if MBEDTLS_VERSION_MAJOR == 3
#define RANDOM_IN_3(shared) RANDOM(shared)
#else
#define RANDOM_IN_3(shared)
#endif

const int dtls_mbedtls_features = 0
#ifdef MBEDTLS_HAVE_TIME_DATE
                                  | DTLS_HAS_DATES
#endif
#ifdef MBEDTLS_SSL_DTLS_CONNECTION_ID
                                  | DTLS_HAS_CONNECTION_ID
#endif
    ;

/* The suites of RFC 7252 §9.1.3 come first. The others are for peers that have dropped CCM_8, and for RSA keys. */
#define PSK_SUITES                                                                                                     \
  MBEDTLS_TLS_PSK_WITH_AES_128_CCM_8, MBEDTLS_TLS_PSK_WITH_AES_128_CCM, MBEDTLS_TLS_PSK_WITH_AES_128_GCM_SHA256
#define CERTIFICATE_SUITES                                                                                             \
  MBEDTLS_TLS_ECDHE_ECDSA_WITH_AES_128_CCM_8, MBEDTLS_TLS_ECDHE_ECDSA_WITH_AES_128_CCM,                                \
      MBEDTLS_TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, MBEDTLS_TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256
static const int psk_suites[] = {PSK_SUITES, 0};
static const int certificate_suites[] = {CERTIFICATE_SUITES, 0};
static const int all_suites[] = {PSK_SUITES, CERTIFICATE_SUITES, 0};

/* P-256 first: the default order would pick the slowest curve that the peer has. */
#if MBEDTLS_VERSION_MAJOR >= 3
static const uint16_t groups[] = {MBEDTLS_SSL_IANA_TLS_GROUP_SECP256R1, MBEDTLS_SSL_IANA_TLS_GROUP_SECP384R1, 0};
#else
static const mbedtls_ecp_group_id groups[] = {MBEDTLS_ECP_DP_SECP256R1, MBEDTLS_ECP_DP_SECP384R1, MBEDTLS_ECP_DP_NONE};
#endif

typedef struct credential {
  struct credential *next;
  mbedtls_x509_crt chain;
  mbedtls_pk_context key;
  char server_name[]; /* empty for the default */
} credential;

typedef struct {
#if MBEDTLS_VERSION_MAJOR < 4
  mbedtls_entropy_context entropy;
  mbedtls_ctr_drbg_context random;
#endif
  mbedtls_ssl_cookie_ctx cookies;
  mbedtls_x509_crt roots;
  credential *credentials;
} shared_state;

/* Each session has a configuration of its own, since that is where a client's pre-shared key lives. */
typedef struct {
  mbedtls_ssl_context ssl;
  mbedtls_ssl_config config;
  uint8_t is_server, has_cookie, timer_running, timer_due;
} session_state;

static int start(dtls_engine *engine) {
  shared_state *shared = engine->library = calloc(1, sizeof(shared_state));
  if (!shared) return DTLS_INVALID;
  mbedtls_ssl_cookie_init(&shared->cookies);
  mbedtls_x509_crt_init(&shared->roots);
#if MBEDTLS_VERSION_MAJOR < 4
  mbedtls_entropy_init(&shared->entropy);
  mbedtls_ctr_drbg_init(&shared->random);
  if (mbedtls_ctr_drbg_seed(&shared->random, mbedtls_entropy_func, &shared->entropy, NULL, 0)) return DTLS_INVALID;
#endif
#if MBEDTLS_VERSION_MAJOR >= 3
  if (psa_crypto_init() != PSA_SUCCESS) return DTLS_INVALID;
#endif
  return mbedtls_ssl_cookie_setup(&shared->cookies RANDOM(shared)) ? DTLS_INVALID : 0;
}

static void stop(dtls_engine *engine) {
  shared_state *shared = engine->library;
  for (credential *each = shared->credentials, *next; each; each = next) {
    next = each->next;
    mbedtls_x509_crt_free(&each->chain);
    mbedtls_pk_free(&each->key);
    free(each);
  }
  mbedtls_x509_crt_free(&shared->roots);
  mbedtls_ssl_cookie_free(&shared->cookies);
#if MBEDTLS_VERSION_MAJOR < 4
  mbedtls_ctr_drbg_free(&shared->random);
  mbedtls_entropy_free(&shared->entropy);
#endif
  free(shared);
}

/* With `wild`, finds the entry `*.example.com` for `a.example.com`. */
static credential *find_credential(shared_state *shared, const char *name, int wild) {
  if (wild && !(name = strchr(name, '.'))) return NULL;
  credential *each = shared->credentials;
  while (each && strcasecmp(each->server_name + (wild && each->server_name[0] == '*'), name)) each = each->next;
  return each;
}

static int add(dtls_engine *engine, int op, const char *server_name, const uint8_t *der, size_t length) {
  shared_state *shared = engine->library;
  if (op == DTLS_OP_ADD_ROOT) return mbedtls_x509_crt_parse_der(&shared->roots, der, length) ? DTLS_INVALID : 0;
  credential *own = find_credential(shared, server_name, 0);
  if (!own) {
    if (op == DTLS_OP_ADD_KEY || !(own = calloc(1, sizeof(credential) + strlen(server_name) + 1))) return DTLS_INVALID;
    strcpy(own->server_name, server_name);
    mbedtls_x509_crt_init(&own->chain);
    mbedtls_pk_init(&own->key);
    own->next = shared->credentials;
    shared->credentials = own;
  }
  if (op == DTLS_OP_ADD_CERTIFICATE) return mbedtls_x509_crt_parse_der(&own->chain, der, length) ? DTLS_INVALID : 0;
  if (mbedtls_pk_parse_key(&own->key, der, length, NULL, 0 RANDOM_IN_3(shared))) return DTLS_INVALID;
  return mbedtls_pk_check_pair(&own->chain.pk, &own->key RANDOM_IN_3(shared)) ? DTLS_MISMATCH : 0;
}

static int on_send(void *context, const unsigned char *bytes, size_t length) {
  dtls_push(context, bytes, length);
  return (int)length;
}

static int on_receive(void *context, unsigned char *bytes, size_t capacity) {
  size_t length = dtls_pull(context, bytes, capacity);
  return length > 0 ? (int)length : MBEDTLS_ERR_SSL_WANT_READ;
}

/* The script keeps the time: the timer runs out when it says so. */
static void on_set_timer(void *context, uint32_t intermediate_ms, uint32_t final_ms) {
  session_state *state = context;
  (void)intermediate_ms;
  state->timer_running = final_ms != 0;
  state->timer_due = 0;
}

static int on_get_timer(void *context) {
  const session_state *state = context;
  return !state->timer_running ? -1 : state->timer_due ? 2 : 0;
}

static int on_write_cookie(void *context, unsigned char **at, unsigned char *end, const unsigned char *id,
                           size_t size) {
  shared_state *shared = ((dtls_session *)context)->engine->library;
  return mbedtls_ssl_cookie_write(&shared->cookies, at, end, id, size);
}

static int on_check_cookie(void *context, const unsigned char *cookie, size_t length, const unsigned char *id,
                           size_t size) {
  dtls_session *session = context;
  shared_state *shared = session->engine->library;
  int error = mbedtls_ssl_cookie_check(&shared->cookies, cookie, length, id, size);
  ((session_state *)session->library)->has_cookie = !error;
  return error;
}

static int on_identity(void *context, mbedtls_ssl_context *ssl, const unsigned char *identity, size_t length) {
  dtls_session *session = context;
  dtls_engine *engine = session->engine;
  session->mode = DTLS_MODE_PSK;
  int known = dtls_set_identity(session, identity, length) && dtls_ask(session, DTLS_ASK_SERVER_KEY, NULL, 0);
  int error = known ? mbedtls_ssl_set_hs_psk(ssl, engine->key, engine->key_length) : -1;
  dtls_forget_key(engine);
  return error;
}

static int on_server_name(void *context, mbedtls_ssl_context *ssl, const unsigned char *name, size_t length) {
  dtls_session *session = context;
  shared_state *shared = session->engine->library;
  if (!dtls_set_text(session->server_name, DTLS_MAX_NAME, name, length)) return -1;
  credential *own = find_credential(shared, session->server_name, 0);
  if (!own) own = find_credential(shared, session->server_name, 1);
  return own ? mbedtls_ssl_set_hs_own_cert(ssl, &own->chain, &own->key) : 0;
}

static int on_certificate(void *context, mbedtls_x509_crt *certificate, int depth, uint32_t *flags) {
  dtls_session *session = context;
  dtls_check_certificate(session, ((session_state *)session->library)->is_server, certificate, depth, flags);
  return 0;
}

static int cause_of_error(const session_state *state, int error) {
  switch (error) {
  case MBEDTLS_ERR_SSL_PEER_CLOSE_NOTIFY: return DTLS_CAUSE_PEER_CLOSED;
  case MBEDTLS_ERR_SSL_FATAL_ALERT_MESSAGE: return DTLS_CAUSE_ALERT;
  case MBEDTLS_ERR_SSL_INVALID_MAC: return DTLS_CAUSE_WRONG_KEY;
  case MBEDTLS_ERR_SSL_UNKNOWN_IDENTITY: return DTLS_CAUSE_UNKNOWN_IDENTITY;
  case MBEDTLS_ERR_SSL_NO_CLIENT_CERTIFICATE: return DTLS_CAUSE_NO_CERTIFICATE;
  case MBEDTLS_ERR_SSL_ALLOC_FAILED: return DTLS_CAUSE_OUT_OF_MEMORY;
#if MBEDTLS_VERSION_MAJOR >= 3
  case MBEDTLS_ERR_SSL_BAD_CERTIFICATE: return DTLS_CAUSE_UNSUITABLE;
  case MBEDTLS_ERR_SSL_HANDSHAKE_FAILURE:
    return state->ssl.MBEDTLS_PRIVATE(state) == MBEDTLS_SSL_CLIENT_HELLO ? DTLS_CAUSE_NO_COMMON_SUITE
                                                                         : DTLS_CAUSE_PROTOCOL;
#else
  case MBEDTLS_ERR_SSL_BAD_HS_CERTIFICATE: return DTLS_CAUSE_UNSUITABLE;
  case MBEDTLS_ERR_SSL_NO_CIPHER_CHOSEN:
  case MBEDTLS_ERR_SSL_NO_USABLE_CIPHERSUITE: return DTLS_CAUSE_NO_COMMON_SUITE;
#endif
  default: (void)state; return DTLS_CAUSE_PROTOCOL;
  }
}

static int fail(dtls_session *session, int error) {
  if (error == MBEDTLS_ERR_SSL_WANT_READ) return DTLS_WAITING;
  session_state *state = session->library;
  /* Mbed TLS has no function that tells which alert came. */
  if (error == MBEDTLS_ERR_SSL_FATAL_ALERT_MESSAGE) session->alert = state->ssl.MBEDTLS_PRIVATE(in_msg)[1];
  return dtls_end(session, cause_of_error(state, error), error);
}

static int configure(dtls_session *session, int with_psk) {
  dtls_engine *engine = session->engine;
  shared_state *shared = engine->library;
  session_state *state = session->library;
  mbedtls_ssl_config *config = &state->config;
  int role = state->is_server ? MBEDTLS_SSL_IS_SERVER : MBEDTLS_SSL_IS_CLIENT;
  int error = mbedtls_ssl_config_defaults(config, role, MBEDTLS_SSL_TRANSPORT_DATAGRAM, MBEDTLS_SSL_PRESET_DEFAULT);
  if (error) return error;
#if MBEDTLS_VERSION_MAJOR < 4
  mbedtls_ssl_conf_rng(config RANDOM(shared));
#endif
#if MBEDTLS_VERSION_MAJOR >= 3
  mbedtls_ssl_conf_groups(config, groups);
#else
  mbedtls_ssl_conf_curves(config, groups);
  mbedtls_ssl_conf_min_version(config, MBEDTLS_SSL_MAJOR_VERSION_3, MBEDTLS_SSL_MINOR_VERSION_3);
#endif
#ifdef MBEDTLS_SSL_SESSION_TICKETS
  mbedtls_ssl_conf_session_tickets(config, MBEDTLS_SSL_SESSION_TICKETS_DISABLED);
#endif
  mbedtls_ssl_conf_handshake_timeout(config, 1, UINT32_MAX); /* it doubles 32 times before the library gives up */
  int with_certificates = engine->flags & DTLS_USE_PUBLIC_KEYS;
  mbedtls_ssl_conf_ciphersuites(config, !with_certificates ? psk_suites : with_psk ? all_suites : certificate_suites);
  int verify = !state->is_server || engine->flags & DTLS_VERIFY_CLIENT;
  mbedtls_ssl_conf_authmode(config, verify ? MBEDTLS_SSL_VERIFY_REQUIRED : MBEDTLS_SSL_VERIFY_NONE);
  mbedtls_ssl_conf_ca_chain(config, &shared->roots, NULL);
  mbedtls_ssl_conf_verify(config, on_certificate, session);
  credential *own = find_credential(shared, "", 0);
  if (own && (error = mbedtls_ssl_conf_own_cert(config, &own->chain, &own->key))) return error;

  if (state->is_server) {
    mbedtls_ssl_conf_cert_req_ca_list(config, MBEDTLS_SSL_CERT_REQ_CA_LIST_DISABLED);
    mbedtls_ssl_conf_dtls_cookies(config, on_write_cookie, on_check_cookie, session);
    mbedtls_ssl_conf_sni(config, on_server_name, session);
    if (with_psk) mbedtls_ssl_conf_psk_cb(config, on_identity, session);
  } else if (with_psk && dtls_ask(session, DTLS_ASK_CLIENT_KEY, NULL, 0)) {
    session->mode = DTLS_MODE_PSK; /* until the server shows a certificate */
    error = mbedtls_ssl_conf_psk(config, engine->key, engine->key_length, session->identity, session->identity_length);
    dtls_forget_key(engine);
  }
  return error;
}

static int open_session(dtls_session *session, int is_server, int with_psk) {
  session_state *state = session->library = calloc(1, sizeof(session_state));
  if (!state) return dtls_end(session, DTLS_CAUSE_OUT_OF_MEMORY, 0);
  mbedtls_ssl_context *ssl = &state->ssl;
  state->is_server = (uint8_t)is_server;
  mbedtls_ssl_init(ssl);
  mbedtls_ssl_config_init(&state->config);
  int error = configure(session, with_psk);
#ifdef MBEDTLS_SSL_DTLS_CONNECTION_ID
  /* Only a server needs to know its peer at a new address, so a client asks for an empty id (RFC 9146 §3). */
  size_t id_size = is_server ? DTLS_CONNECTION_ID_SIZE : 0;
  if (!error) error = mbedtls_ssl_conf_cid(&state->config, id_size, MBEDTLS_SSL_UNEXPECTED_CID_IGNORE);
#endif
  if (!error) error = mbedtls_ssl_setup(ssl, &state->config);
#ifdef MBEDTLS_SSL_DTLS_CONNECTION_ID
  if (!error) error = mbedtls_ssl_set_cid(ssl, MBEDTLS_SSL_CID_ENABLED, session->connection_id, id_size);
#endif
  if (!error && is_server) error = mbedtls_ssl_set_client_transport_id(ssl, session->address, DTLS_ADDRESS_SIZE);
  if (!error && !is_server)
    error = mbedtls_ssl_set_hostname(ssl, session->server_name[0] ? session->server_name : NULL);
  if (error) return fail(session, error);
  mbedtls_ssl_set_bio(ssl, session->engine, on_send, on_receive, NULL);
  mbedtls_ssl_set_timer_cb(ssl, state, on_set_timer, on_get_timer);
  mbedtls_ssl_set_mtu(ssl, (uint16_t)session->engine->mtu);
  /* libcoap's server on GnuTLS stops answering if a flight that is packed in one datagram reaches it twice. */
  mbedtls_ssl_set_datagram_packing(ssl, 0);
  return 0;
}

static int connect_session(dtls_session *session, int with_psk) {
  return open_session(session, 0, with_psk);
}

/* Stops as soon as the cookie is found good, before any costly work. */
static int accept_session(dtls_session *session, uint16_t period) {
  (void)period; /* the library dates its cookies itself */
  if (open_session(session, 1, session->engine->flags & DTLS_USE_PSK)) return DTLS_ENDED;
  session_state *state = session->library;
  int error = 0;
  while (!error && !state->has_cookie) error = mbedtls_ssl_handshake_step(&state->ssl);
  if (error == MBEDTLS_ERR_SSL_HELLO_VERIFY_REQUIRED) return DTLS_WAITING;
  if (error == MBEDTLS_ERR_SSL_WANT_READ) return dtls_end(session, DTLS_CAUSE_PROTOCOL, error);
  return error ? fail(session, error) : 0;
}

static int step(dtls_session *session, int retransmit) {
  dtls_engine *engine = session->engine;
  session_state *state = session->library;
  state->timer_due = (uint8_t)retransmit;
  int error = mbedtls_ssl_handshake(&state->ssl);
  state->timer_due = 0;
  if (!error) {
    if (!session->mode) session->mode = DTLS_MODE_CERTIFICATE; /* a client that was not asked for one */
    mbedtls_ssl_set_mtu(&state->ssl, 0);                       /* the size of a message is the application's affair */
    return 0;
  }
  if (fail(session, error) == DTLS_WAITING) return DTLS_WAITING;
  if (session->cause == DTLS_CAUSE_WRONG_KEY) {
    /* RFC 4279 §2 has decrypt_error for a wrong key, where Mbed TLS has queued bad_record_mac. */
    engine->output_end = 0;
    mbedtls_ssl_send_alert_message(&state->ssl, MBEDTLS_SSL_ALERT_LEVEL_FATAL, MBEDTLS_SSL_ALERT_MSG_DECRYPT_ERROR);
  } else if (engine->output_end == 0 && session->cause > DTLS_CAUSE_ALERT) {
    mbedtls_ssl_send_alert_message(&state->ssl, MBEDTLS_SSL_ALERT_LEVEL_FATAL, MBEDTLS_SSL_ALERT_MSG_HANDSHAKE_FAILURE);
  }
  return DTLS_ENDED;
}

static int read_record(dtls_session *session) {
  session_state *state = session->library;
  int result = mbedtls_ssl_read(&state->ssl, session->engine->input, session->engine->datagram_size);
  return result >= 0 ? result : fail(session, result);
}

static int write_record(dtls_session *session, const uint8_t *bytes, size_t length) {
  session_state *state = session->library;
  /*
   * A server keeps its handshake until the client's first message. If that had to retransmit twice, its MTU has fallen
   * to 508 bytes (RFC 6347 §4.1.1.1), and no function raises it. So the write does not get to see the handshake.
   */
  void *handshake = state->ssl.MBEDTLS_PRIVATE(handshake);
  state->ssl.MBEDTLS_PRIVATE(handshake) = NULL;
  int result = mbedtls_ssl_write(&state->ssl, bytes, length);
  state->ssl.MBEDTLS_PRIVATE(handshake) = handshake;
  if (result == MBEDTLS_ERR_SSL_BAD_INPUT_DATA) return DTLS_INVALID;
  return result >= 0 ? 0 : fail(session, result);
}

static void close_session(dtls_session *session, int notify) {
  session_state *state = session->library;
  if (notify) mbedtls_ssl_close_notify(&state->ssl);
  mbedtls_ssl_free(&state->ssl);
  mbedtls_ssl_config_free(&state->config);
  free(state);
}

const dtls_backend dtls_mbedtls = {
    start, stop, add, connect_session, accept_session, step, read_record, write_record, close_session,
};
