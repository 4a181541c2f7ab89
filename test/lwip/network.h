// A network for the tests: real lwIP with two interfaces whose wires end in the test, and a stand-in message queue.
#include "coapHost.h"

#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition) \
	do { \
		if (!(condition)) { \
			fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition); \
			exit(1); \
		} \
	} while (0)

// "st" has 192.0.2.1, fe80::1, 2001:db8::1 and 2001:db8::2; "ap" has 198.51.100.1 and fe80::2.
extern uint32_t station, accessPoint; // their indexes

typedef struct {
	CoapAddress from, to;
	uint32_t interface, length, hops;
	uint8_t bytes[2048];
} Sent;

extern Sent sent; // the latest UDP datagram that left
extern int sentCount;
extern bool failBuffers;   // pbuf_alloc() fails for our code
extern bool failHeap;      // and so do malloc() and calloc()
extern bool failSockets;   // and udp_new_ip_type()
extern bool queueIsFull;   // the machine's message queue refuses

void startNetwork(void);
CoapAddress address(const char *text, uint16_t port);
// A datagram arrives on an interface, in a chain of buffers of at most `piece` bytes after the headers.
void arrive(uint32_t interface, CoapAddress from, CoapAddress to, const uint8_t *bytes, uint16_t length, uint16_t piece);
bool isMember(uint32_t interface, const char *group);
int queuedMessages(void);
void deliverMessages(void);
