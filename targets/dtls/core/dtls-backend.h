/* What the core and a TLS library's back end know of each other. */
#ifndef STATIC_COAP_DTLS_BACKEND_H
#define STATIC_COAP_DTLS_BACKEND_H

#include "dtls-core.h"

#ifdef __linux__
#define DTLS_WITH_GNUTLS 1
#endif

#define DTLS_MAX_IDENTITY 128
#define DTLS_MAX_KEY 64
#define DTLS_MAX_NAME 253
#define DTLS_ADDRESS_SIZE 22 /* IPv6 or mapped IPv4 address, port, zone */
#define DTLS_CONNECTION_ID_SIZE 4

typedef struct {
  dtls_engine *engine;
  void *library; /* the back end's state, or NULL while the slot is free */
  int error;     /* the library's code for the failure */
  uint8_t mode, cause, alert, bears_address;
  uint8_t identity_length;
  uint8_t identity[DTLS_MAX_IDENTITY];
  uint8_t address[DTLS_ADDRESS_SIZE];
  uint8_t connection_id[DTLS_CONNECTION_ID_SIZE];
  char server_name[DTLS_MAX_NAME + 1];
} dtls_session;

/* A function that returns int gives 0 or a length for success, and otherwise DTLS_WAITING, DTLS_ENDED and so on. */
typedef struct {
  int (*start)(dtls_engine *engine);
  void (*stop)(dtls_engine *engine);
  int (*add)(dtls_engine *engine, int op, const char *server_name, const uint8_t *der, size_t length);
  int (*connect)(dtls_session *session, int with_psk);
  int (*accept)(dtls_session *session, uint16_t period);
  int (*step)(dtls_session *session, int retransmit);
  int (*read)(dtls_session *session); /* leaves the plaintext in engine->input */
  int (*write)(dtls_session *session, const uint8_t *bytes, size_t length);
  void (*close)(dtls_session *session, int notify);
} dtls_backend;

struct dtls_engine {
  const dtls_backend *backend;
  void *library;
  dtls_host *host; /* of the call in progress */
  int flags, slots, mtu, max_depth;
  size_t datagram_size;
  uint8_t *input; /* the record that was fed */
  size_t input_length;
  uint8_t *output; /* datagrams to be taken, each after two bytes of length */
  size_t output_size, output_start, output_end;
  const uint8_t *shown; /* the certificate, key or hint that the host is being asked about */
  size_t shown_length;
  uint8_t key[DTLS_MAX_KEY]; /* the host's answer, until the library has copied it */
  size_t key_length;
  char hint[DTLS_MAX_IDENTITY + 1];
  dtls_session sessions[];
};

extern const dtls_backend dtls_mbedtls;
extern const int dtls_mbedtls_features;
extern const dtls_backend dtls_gnutls;

/* For each certificate of a chain, from the root down to the peer's own at depth 0. A flag that is left refuses it. */
struct mbedtls_x509_crt;
void dtls_check_certificate(dtls_session *session, int is_server, const struct mbedtls_x509_crt *certificate, int depth,
                            uint32_t *flags);

/* Hands the record that was fed to the library, once. Returns its length, or 0. */
size_t dtls_pull(dtls_engine *engine, uint8_t *bytes, size_t capacity);

/* Queues a datagram. Without memory it is lost, like any other. */
void dtls_push(dtls_engine *engine, const uint8_t *bytes, size_t length);

int dtls_ask(dtls_session *session, int question, const uint8_t *shown, size_t shown_length);

/* Returns 0, and leaves no identity, if it is too long. */
int dtls_set_identity(dtls_session *session, const uint8_t *bytes, size_t length);

/* Returns 0 if it is too long or holds a zero byte. */
int dtls_set_text(char *text, size_t limit, const uint8_t *bytes, size_t length);

void dtls_forget_key(dtls_engine *engine);

/* Records a cause unless there is one already, and returns DTLS_ENDED. */
int dtls_end(dtls_session *session, int cause, int error);

#endif
