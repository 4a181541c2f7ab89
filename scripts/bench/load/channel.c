// A peer's socket, with DTLS or OSCORE over it.
#include "load.h"

#include <errno.h>
#include <fcntl.h>
#include <gnutls/dtls.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define PRIORITY "NONE:+VERS-DTLS1.2:+PSK:+AES-128-CCM-8:+AEAD:+COMP-NULL:+SIGN-ALL:+GROUP-ALL"

static void shakeHands(Peer *peer)
{
	static gnutls_psk_client_credentials_t credentials;
	if (!credentials) {
		gnutls_datum_t key = {(unsigned char *)SECRET, sizeof(SECRET) - 1};
		gnutls_psk_allocate_client_credentials(&credentials);
		gnutls_psk_set_client_credentials(credentials, "bench", &key, GNUTLS_PSK_KEY_RAW);
	}
	gnutls_init(&peer->dtls, GNUTLS_CLIENT | GNUTLS_DATAGRAM);
	gnutls_priority_set_direct(peer->dtls, PRIORITY, NULL);
	gnutls_credentials_set(peer->dtls, GNUTLS_CRD_PSK, credentials);
	gnutls_transport_set_int(peer->dtls, peer->socket);
	gnutls_dtls_set_timeouts(peer->dtls, 1000, 30000);
	int result;
	while ((result = gnutls_handshake(peer->dtls)) < 0) {
		if (gnutls_error_is_fatal(result))
			fail("the handshake failed: %s", gnutls_strerror(result));
	}
	gnutls_record_set_timeout(peer->dtls, 0);
}

void openPeer(Peer *peer, int index, int run, int port, const char *security)
{
	// Each run has a loopback address of its own. A port that comes round again is then still a new peer, whose message
	// ids the server cannot take for duplicates.
	struct sockaddr_in own = {AF_INET, 0, {htonl(INADDR_LOOPBACK + (run << 8))}, {0}};
	struct sockaddr_in server = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
	peer->socket = socket(AF_INET, SOCK_DGRAM, 0);
	if (peer->socket < 0 || bind(peer->socket, (void *)&own, sizeof(own)) || connect(peer->socket, (void *)&server, sizeof(server)))
		fail("cannot open a socket: %s", strerror(errno));
	peer->token = (uint32_t)index << 20;
	if (strcmp(security, "dtls") == 0)
		shakeHands(peer);
	else if (strcmp(security, "oscore") == 0)
		peer->oscore = deriveContext(index, (uint32_t)run << 16);
	else if (strcmp(security, "none") != 0)
		fail("security is %s; it must be none, dtls or oscore", security);
	fcntl(peer->socket, F_SETFL, O_NONBLOCK);
}

void transmit(Peer *peer, const Datagram *datagram)
{
	Datagram protected;
	if (peer->oscore) {
		protect(peer->oscore, datagram, &protected);
		datagram = &protected;
	}
	int sent = peer->dtls ? gnutls_record_send(peer->dtls, datagram->bytes, datagram->length)
		: send(peer->socket, datagram->bytes, datagram->length, 0);
	if (sent != datagram->length)
		fail("cannot send: %s", peer->dtls ? gnutls_strerror(sent) : strerror(errno));
}

bool receive(Peer *peer, Datagram *datagram)
{
	datagram->length = peer->dtls ? gnutls_record_recv(peer->dtls, datagram->bytes, LARGEST_DATAGRAM)
		: recv(peer->socket, datagram->bytes, LARGEST_DATAGRAM, 0);
	if (datagram->length < 0) {
		if (peer->dtls ? datagram->length == GNUTLS_E_AGAIN : errno == EAGAIN)
			return false;
		fail("cannot receive: %s", peer->dtls ? gnutls_strerror(datagram->length) : strerror(errno));
	}
	if (peer->oscore)
		unprotect(peer->oscore, datagram);
	return true;
}

void closePeer(Peer *peer)
{
	if (peer->dtls)
		gnutls_bye(peer->dtls, GNUTLS_SHUT_WR);
	close(peer->socket);
}
