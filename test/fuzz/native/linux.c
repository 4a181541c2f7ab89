// Datagrams of any length between sockets of this process, on loopback, into buffers of any size.
#include "receive.h"

#include <poll.h>

#define kSenders 8

static CoapAddress parsed(const char *text)
{
	CoapAddress address;
	REQUIRE(coapAddressParse(&address, text, strlen(text), NULL) == kCoapAddressOk);
	return address;
}

static void carry(CoapUdp *from, const CoapAddress *source, CoapUdp *to, const CoapAddress *destination)
{
	const uint8_t *bytes = anyBytes();
	uint32_t length = below(below(4) ? 40 : 3000);
	REQUIRE(coapUdpSend(from, bytes, length, destination) == 0);
	REQUIRE(poll(&(struct pollfd){.fd = coapUdpDescriptor(to), .events = POLLIN}, 1, 10000) == 1);
	CoapDatagram datagram;
	memset(&datagram, 1, sizeof(datagram));
	REQUIRE(receiveChecked(to, 1 + below(below(4) ? 60 : 1500), &datagram, bytes, length) == (int32_t)length);
	REQUIRE(coapAddressEquals(&datagram.from, source) && !datagram.multicast);
}

int main(int count, char **arguments)
{
	long left = begin(count, arguments);
	CoapUdp *udp, *senders[kSenders];
	CoapAddress addresses[kSenders];
	// Only a socket on every address keeps the table of which one each peer wrote to.
	REQUIRE(coapUdpOpen(&udp, &(CoapUdpOptions){.local = parsed("::"), .multicastHops = 1}) == 0);
	for (int i = 0; i < kSenders; i++) {
		CoapUdpOptions options = {.local = parsed("::1"), .multicastHops = 1};
		if (i % 2 || coapUdpOpen(&senders[i], &options) != 0) {
			options.local = parsed("127.0.0.1");
			REQUIRE(coapUdpOpen(&senders[i], &options) == 0);
		}
		addresses[i] = options.local;
		addresses[i].port = coapUdpPort(senders[i]);
	}
	while (left > 0) {
		uint32_t i = below(kSenders);
		CoapAddress own = addresses[i];
		own.port = coapUdpPort(udp);
		if (coapAddressIsIPv4(&own))
			own.word[3] += below(200);
		carry(senders[i], &addresses[i], udp, &own);
		if (--left > 0 && below(2)) {
			carry(udp, &own, senders[i], &addresses[i]);
			left--;
		}
	}
	for (int i = 0; i < kSenders; i++)
		coapUdpClose(senders[i]);
	coapUdpClose(udp);
	return 0;
}
