// IP addresses as the native socket holds them. Depends on no platform and not on XS.
#ifndef COAP_ADDRESS_H
#define COAP_ADDRESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The twin of Peer: four words in host order, most significant first. IPv4 is held as ::ffff:a.b.c.d.
typedef struct {
	uint32_t word[4];
	uint32_t zone;
	uint16_t port;
} CoapAddress;

typedef enum { kCoapAddressOk, kCoapAddressMalformed, kCoapAddressUnknownZone } CoapAddressResult;

// Returns the index of the interface with that name, or 0.
typedef uint32_t (*CoapZoneLookup)(const char *name);

// Reads `length` bytes of text: IPv4 or IPv6, in brackets or not, with a %zone after IPv6 or an IPv4 group.
CoapAddressResult coapAddressParse(CoapAddress *address, const char *text, size_t length, CoapZoneLookup lookup);

static inline bool coapAddressIsIPv4(const CoapAddress *address)
{
	return address->word[2] == 0xffff && !address->word[1] && !address->word[0];
}

static inline bool coapAddressIsMulticast(const CoapAddress *address)
{
	return coapAddressIsIPv4(address) ? address->word[3] >> 28 == 0xe : address->word[0] >> 24 == 0xff;
}

// Whether it is 0.0.0.0 or ::.
static inline bool coapAddressIsAny(const CoapAddress *address)
{
	return !address->word[3] && !address->word[1] && !address->word[0] && (!address->word[2] || address->word[2] == 0xffff);
}

static inline bool coapAddressEquals(const CoapAddress *a, const CoapAddress *b)
{
	return a->port == b->port && a->word[3] == b->word[3] && a->word[2] == b->word[2] && a->word[1] == b->word[1] &&
		a->word[0] == b->word[0] && a->zone == b->zone;
}

// Which of our addresses a peer last wrote to. A response must come from that one (RFC 7252 §5.3.2).
typedef struct {
	CoapAddress peer;
	uint32_t local[4];
	uint32_t heard; // when, as a count of datagrams; 0 in a free entry
} CoapSource;

// A fixed table of them, in sets of kCoapSourceWays. A full set loses the peer that was heard from longest ago.
typedef struct {
	CoapSource *entries;
	uint32_t sets;
	uint32_t clock;
} CoapSources;

#define kCoapSourceWays 8

void coapSourcesRemember(CoapSources *sources, const CoapAddress *peer, const uint32_t local[4]);
// NULL if the peer is not in the table. Set `heard` to 0 to forget it.
CoapSource *coapSourcesFind(CoapSources *sources, const CoapAddress *peer);

#endif
