// A UDP socket that takes its memory when it opens. coapUdpLinux.c and coapUdpLwip.c implement it, without XS.
// An error is the platform's own number (errno or err_t), and 0 is success. One thread makes all the calls.
#ifndef COAP_UDP_H
#define COAP_UDP_H

#include "coapAddress.h"

typedef struct CoapUdp CoapUdp;

typedef struct {
	CoapAddress local;     // :: is every address of both families, 0.0.0.0 every IPv4 address
	uint32_t receiveBytes; // room for datagrams that wait; 0 is the platform's default
	uint8_t multicastHops;
} CoapUdpOptions;

typedef struct {
	CoapAddress from;
	bool multicast; // or broadcast
	int error;      // set with kCoapUdpFailed
} CoapDatagram;

// The values of ReceiveResult.
enum { kCoapUdpEmpty = -1, kCoapUdpFailed = -2 };

// The platform's errors for a bad argument and for a closed socket.
extern const int kCoapUdpBadArgument, kCoapUdpClosed;

int coapUdpOpen(CoapUdp **udp, const CoapUdpOptions *options);
void coapUdpClose(CoapUdp *udp);
uint16_t coapUdpPort(const CoapUdp *udp);
// Datagrams that were lost because too many waited.
uint32_t coapUdpDropped(CoapUdp *udp);
// Returns the length, which is above `capacity` if the datagram was cut short, or kCoapUdpEmpty or kCoapUdpFailed.
int32_t coapUdpReceive(CoapUdp *udp, uint8_t *bytes, uint32_t capacity, CoapDatagram *datagram);
int coapUdpSend(CoapUdp *udp, const uint8_t *bytes, uint32_t length, const CoapAddress *to);
// Joins or leaves a group on the interface of its zone, or without one on every interface that has multicast.
// Joining twice, and leaving a group that was not joined, change nothing.
int coapUdpMembership(CoapUdp *udp, const CoapAddress *group, bool join);
uint32_t coapUdpZone(const char *name);
const char *coapUdpErrorText(int error);

// Only on Linux: the descriptor to poll.
int coapUdpDescriptor(const CoapUdp *udp);

// Only on lwIP: `wake` is called in lwIP's thread for each datagram, and must not block. If it returns false it is
// tried again shortly. Once this returns, the previous `wake` is not running and is not called again.
void coapUdpOnDatagram(CoapUdp *udp, bool (*wake)(void *context), void *context);

#endif
