// The load generator. It shares no code with any server that it measures, and sends only to 127.0.0.1.
#ifndef LOAD_H
#define LOAD_H

#include <gnutls/crypto.h>
#include <gnutls/gnutls.h>
#include <stdbool.h>
#include <stdint.h>

enum { LARGEST_DATAGRAM = 1500, TOKEN_LENGTH = 4, HEAD_LENGTH = 4 + TOKEN_LENGTH };
enum { CON, NON, ACK };
enum { GET = 1, POST = 2, CREATED = 0x41, CHANGED = 0x44, CONTENT = 0x45 };
enum { OBSERVE = 6, LOCATION_PATH = 8, OSCORE = 9, URI_PATH = 11, BLOCK2 = 23 };

typedef struct {
	uint8_t bytes[LARGEST_DATAGRAM];
	int length, lastOption;
} Datagram;

typedef struct {
	const uint8_t *bytes;
	int length;
} Span;

typedef struct {
	int type, code, id, optionCount;
	Span token, payload;
	struct {
		int number;
		Span value;
	} options[16];
} Message;

typedef struct {
	gnutls_aead_cipher_hd_t sender, recipient;
	uint8_t kid, commonIv[13], nonce[13], aad[32];
	int aadLength;
	uint32_t sequence;
} OscoreContext;

typedef struct {
	int socket;
	gnutls_session_t dtls;
	OscoreContext *oscore;
	uint32_t nextId, token;
	bool waiting;
	int64_t sentNs;
	Datagram request;
	// The block that it asks for, or the latest value that it has observed.
	int progress;
} Peer;

// Prints the reason, and ends the process with status 1.
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

// message.c
void beginRequest(Peer *peer, int code);
void addOption(Datagram *datagram, int number, const void *value, int length);
void addUintOption(Datagram *datagram, int number, uint32_t value);
void addPayload(Datagram *datagram, const void *payload, int length);
bool parse(const Datagram *datagram, Message *message);
const Span *findOption(const Message *message, int number, int skip);
// -1 if there is none.
int uintOption(const Message *message, int number);
bool spanEquals(const Span *span, const void *bytes, int length);

// channel.c. `security` is "none", "dtls" or "oscore".
void openPeer(Peer *peer, int index, int run, int port, const char *security);
void transmit(Peer *peer, const Datagram *datagram);
// False if nothing waits.
bool receive(Peer *peer, Datagram *datagram);
void closePeer(Peer *peer);

// oscore.c
OscoreContext *deriveContext(uint8_t kid, uint32_t firstSequence);
void protect(OscoreContext *context, const Datagram *plain, Datagram *protected);
void unprotect(OscoreContext *context, Datagram *datagram);

// The secret of both DTLS and OSCORE, as in servers/content.js.
#define SECRET "0123456789abcdef"

#endif
