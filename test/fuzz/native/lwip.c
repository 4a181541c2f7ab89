// Datagrams in chains of any shape through rings of any size, against a plain queue. Nothing leaves this process.
#include "receive.h"
#include "network.h"

#define kPort 5683
#define kQueueSize 1024
#define kRecordRoom 128 // more than the ring keeps beside each datagram

static struct {
	const uint8_t *bytes;
	uint16_t length;
	CoapAddress from;
} queue[kQueueSize];
static uint32_t first, last;

static void put(CoapUdp *udp)
{
	bool ipv4 = below(2);
	CoapAddress from = address(ipv4 ? "192.0.2.9" : "2001:db8::9", (uint16_t)(1 + below(65535)));
	const uint8_t *bytes = anyBytes();
	uint16_t length = (uint16_t)below(below(8) ? 60 : 1400);
	uint32_t dropped = coapUdpDropped(udp);
	arrive(station, from, address(ipv4 ? "192.0.2.1" : "2001:db8::1", kPort), bytes, length, (uint16_t)(8 + below(300)));
	if (coapUdpDropped(udp) != dropped) {
		REQUIRE(first != last);
		REACH("dropped");
		return;
	}
	REQUIRE(last - first < kQueueSize);
	queue[last % kQueueSize].bytes = bytes;
	queue[last % kQueueSize].length = length;
	queue[last++ % kQueueSize].from = from;
}

static void take(CoapUdp *udp, uint32_t ring)
{
	CoapDatagram datagram;
	uint32_t capacity = 1 + below(below(2) ? 80 : ring - kRecordRoom);
	if (first == last) {
		REQUIRE(receiveChecked(udp, capacity, &datagram, anyBytes(), 0) == kCoapUdpEmpty);
		return;
	}
	uint32_t at = first++ % kQueueSize;
	REQUIRE(receiveChecked(udp, capacity, &datagram, queue[at].bytes, queue[at].length) == queue[at].length);
	REQUIRE(coapAddressEquals(&datagram.from, &queue[at].from) && !datagram.multicast);
	if (queue[at].length > ring)
		REACH("larger than the ring");
}

int main(int count, char **arguments)
{
	long left = begin(count, arguments);
	startNetwork();
	while (left > 0) {
		CoapUdp *udp;
		uint32_t ring = 256 + below(below(2) ? 300 : 4000);
		REQUIRE(coapUdpOpen(&udp, &(CoapUdpOptions){address("::", kPort), ring, 1}) == 0);
		first = last = 0;
		for (int i = 0; i < 200 && left > 0; i++, left--) {
			put(udp);
			while (below(2))
				take(udp, ring);
		}
		coapUdpClose(udp);
	}
	return 0;
}
