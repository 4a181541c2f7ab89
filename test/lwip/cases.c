// Each CASE is a test of the ESP32 socket. The argument of the program names the one to run.
#include "network.h"

#include "lwip/err.h"

#include <pthread.h>
#include <string.h>
#include <unistd.h>

#define kPort 5683 // of the lwIP inside this process
#define kWhole UINT16_MAX

static const char *wanted;
static uint8_t pattern[3000], received[3001];
static CoapDatagram datagram;
static CoapUdp *udp;
static int wakes;

#define CASE(name) if (!strcmp(wanted, name) && (ran = true))

static int tryOpen(CoapUdp **result, const char *local, uint16_t port, uint32_t ring)
{
	return coapUdpOpen(result, &(CoapUdpOptions){address(local, port), ring, 3});
}

static void reopen(const char *local, uint32_t ring)
{
	coapUdpClose(udp);
	CHECK(tryOpen(&udp, local, kPort, ring) == 0);
}

static void sendUs(const char *from, const char *to, uint16_t length, uint16_t piece)
{
	arrive(station, address(from, 4000), address(to, kPort), pattern, length, piece);
}

static int32_t receive(uint32_t capacity)
{
	memset(received, 0xee, sizeof(received));
	int32_t length = coapUdpReceive(udp, received, capacity, &datagram);
	CHECK(received[capacity] == 0xee);
	return length;
}

static bool is(CoapAddress actual, const char *text, uint16_t port)
{
	CoapAddress expected = address(text, port);
	return coapAddressEquals(&actual, &expected);
}

static int sendTo(const char *text, uint32_t length)
{
	CoapAddress to = address(text, 4000);
	return coapUdpSend(udp, pattern, length, &to);
}

static int membership(CoapUdp *member, const char *text, bool join)
{
	CoapAddress group = address(text, 0);
	return coapUdpMembership(member, &group, join);
}

static void countWake(void *context)
{
	(void)context;
	wakes++;
}

static void closeOnWake(void *watch)
{
	coapWatchStop(*(CoapWatch **)watch);
	reopen("::", 0);
	wakes++;
}

static bool flooding = true;

// Datagram n starts at pattern[n % 200], so a reader can check all of it from its port alone.
static void *flood(void *unused)
{
	CoapAddress from = address("192.0.2.9", 0), to = address("192.0.2.1", kPort);
	for (uint32_t n = 0; __atomic_load_n(&flooding, __ATOMIC_SEQ_CST); n++) {
		from.port = (uint16_t)(1 + n % 60000);
		arrive(station, from, to, pattern + from.port % 200, from.port % 300, 64);
		if (n % 16 == 0)
			usleep(1);
	}
	return unused;
}

static void checkGroup(const char *group, const char *peer, const char *own)
{
	sendUs(peer, group, 5, kWhole);
	CHECK(receive(100) == kCoapUdpEmpty);
	CHECK(membership(udp, group, true) == 0 && membership(udp, group, true) == 0);
	CHECK(isMember(station, group) && isMember(accessPoint, group));
	sendUs(peer, group, 6, kWhole);
	sendUs(peer, own, 7, kWhole);
	CHECK(receive(100) == 6 && datagram.multicast);
	CHECK(coapUdpSend(udp, pattern, 4, &datagram.from) == 0 && is(sent.from, own, kPort));
	CHECK(receive(100) == 7 && !datagram.multicast);
	CHECK(membership(udp, group, false) == 0 && membership(udp, group, false) == 0);
	CHECK(!isMember(station, group) && !isMember(accessPoint, group));
	sendUs(peer, group, 8, kWhole);
	CHECK(receive(100) == kCoapUdpEmpty);
}

static bool receivingCases(void)
{
	bool ran = false;
	CASE("a datagram names its sender, over IPv4 and IPv6") {
		sendUs("192.0.2.9", "192.0.2.1", 20, kWhole);
		sendUs("2001:db8::9", "2001:db8::1", 0, kWhole);
		sendUs("fe80::9", "fe80::1", 22, kWhole);
		CHECK(receive(100) == 20 && is(datagram.from, "192.0.2.9", 4000) && !memcmp(received, pattern, 20));
		CHECK(receive(100) == 0 && is(datagram.from, "2001:db8::9", 4000) && !datagram.multicast);
		CHECK(receive(100) == 22 && datagram.from.zone == station && datagram.from.word[0] == 0xfe800000);
		CHECK(receive(100) == kCoapUdpEmpty);
	}
	CASE("chained buffers are joined, wherever the ring wraps") {
		reopen("::", 1501);
		for (uint16_t length = 1; length <= 1400; length++) {
			sendUs("192.0.2.9", "192.0.2.1", length, 1 + length % 97);
			CHECK(receive(1400) == length && !memcmp(received, pattern, length) && received[length] == 0xee);
		}
	}
	CASE("a datagram larger than the buffer or the ring is reported as cut short") {
		sendUs("192.0.2.9", "192.0.2.1", 101, 30);
		CHECK(receive(100) == 101 && !memcmp(received, pattern, 100));
		reopen("::", 256);
		sendUs("192.0.2.9", "192.0.2.1", 1000, 300);
		CHECK(receive(1152) > 1152 && !memcmp(received, pattern, 200) && received[1151] == 0);
		CHECK(receive(100) == kCoapUdpEmpty);
	}
	CASE("a full ring drops and counts new datagrams, and keeps the old") {
		for (uint16_t i = 0; i < 10; i++)
			sendUs("192.0.2.9", "192.0.2.1", 1152 - i, 500);
		CHECK(coapUdpDropped(udp) == 7);
		for (int i = 0; i < 3; i++)
			CHECK(receive(1152) == 1152 - i && !memcmp(received, pattern, 1150));
		CHECK(receive(1152) == kCoapUdpEmpty);
		sendUs("192.0.2.9", "192.0.2.1", 9, kWhole);
		CHECK(receive(1152) == 9);
	}
	CASE("a ring that is filled to its last byte loses nothing") {
		for (uint32_t size = 256; size < 512; size++) {
			reopen("::", size);
			for (int i = 0; i < 12; i++)
				sendUs("192.0.2.9", "192.0.2.1", 16, kWhole);
			uint32_t count = 0;
			while (receive(16) == 16)
				count++;
			CHECK(count == (size - 1) / (48 + 16) && count + coapUdpDropped(udp) == 12);
		}
	}
	CASE("a failed allocation is an error, and the socket works on") {
		CoapUdp *other;
		failHeap = true;
		CHECK(tryOpen(&other, "::", 0, 0) == ERR_MEM && !coapWatchStart(NULL, udp, countWake, NULL));
		failBuffers = true;
		CHECK(sendTo("192.0.2.9", 10) == ERR_MEM && sentCount == 0);
		sendUs("192.0.2.9", "192.0.2.1", 9, 4);
		CHECK(receive(100) == 9);
		failHeap = failBuffers = false;
		failSockets = true;
		CHECK(tryOpen(&other, "::", 0, 0) == ERR_MEM);
		CHECK(sendTo("192.0.2.9", 10) == 0 && sentCount == 1);
	}
	return ran;
}

static bool wakingCases(void)
{
	bool ran = false;
	CASE("at most one message waits for the machine") {
		CoapWatch *watch = coapWatchStart(NULL, udp, countWake, NULL);
		for (int round = 1; round <= 2; round++) {
			for (int i = 0; i < 20; i++)
				sendUs("192.0.2.9", "192.0.2.1", 4, kWhole);
			CHECK(queuedMessages() == 1);
			deliverMessages();
			CHECK(wakes == round);
		}
		coapWatchStop(watch);
	}
	CASE("a full message queue delays the wake-up and does not block lwIP") {
		CoapWatch *watch = coapWatchStart(NULL, udp, countWake, NULL);
		queueIsFull = true;
		sendUs("192.0.2.9", "192.0.2.1", 4, kWhole);
		CHECK(sendTo("192.0.2.9", 4) == 0 && queuedMessages() == 0);
		__atomic_store_n(&queueIsFull, false, __ATOMIC_SEQ_CST);
		for (int waited = 0; !queuedMessages(); waited++) {
			CHECK(waited < 5000);
			usleep(1000);
		}
		deliverMessages();
		CHECK(wakes == 1);
		__atomic_store_n(&queueIsFull, true, __ATOMIC_SEQ_CST);
		sendUs("192.0.2.9", "192.0.2.1", 4, kWhole);
		coapWatchStop(watch);
		reopen("::", 0);
		usleep(300000); // a retry that outlived the socket would now use freed memory
	}
	CASE("closing with a message on its way, or from its callback, is safe") {
		CoapWatch *watch = coapWatchStart(NULL, udp, countWake, NULL);
		sendUs("192.0.2.9", "192.0.2.1", 4, kWhole);
		coapWatchStop(watch);
		reopen("::", 0);
		deliverMessages();
		CHECK(wakes == 0);
		watch = coapWatchStart(NULL, udp, closeOnWake, &watch);
		sendUs("192.0.2.9", "192.0.2.1", 4, kWhole);
		deliverMessages();
		CHECK(wakes == 1);
	}
	CASE("closing while another thread receives is safe, and every datagram is whole") {
		pthread_t thread;
		CHECK(pthread_create(&thread, NULL, flood, NULL) == 0);
		for (int round = 0; round < 200; round++) {
			CoapWatch *watch = coapWatchStart(NULL, udp, countWake, NULL);
			for (int count = 0; count < 20;) {
				int32_t length = receive(300);
				deliverMessages();
				if (length == kCoapUdpEmpty) {
					usleep(1);
					continue;
				}
				CHECK(length == datagram.from.port % 300 && !memcmp(received, pattern + datagram.from.port % 200, length));
				count++;
			}
			coapWatchStop(watch);
			reopen("::", 700);
		}
		__atomic_store_n(&flooding, false, __ATOMIC_SEQ_CST);
		pthread_join(thread, NULL);
		deliverMessages();
	}
	return ran;
}

static bool addressingCases(void)
{
	bool ran = false;
	CASE("a datagram leaves with its bytes, by the interface of its zone") {
		CHECK(sendTo("192.0.2.9", 1152) == 0 && sent.length == 1152 && !memcmp(sent.bytes, pattern, 1152));
		CHECK(is(sent.to, "192.0.2.9", 4000) && is(sent.from, "192.0.2.1", kPort));
		CHECK(sendTo("2001:db8::9", 0) == 0 && sent.length == 0 && is(sent.to, "2001:db8::9", 4000));
		CHECK(coapUdpZone("ap1") == accessPoint && coapUdpZone("ap7") == 0 && coapUdpZone("a") == 0);
		CHECK(sendTo("fe80::9%ap1", 4) == 0 && sent.interface == accessPoint && is(sent.from, "fe80::2", kPort));
		CHECK(sendTo("224.0.1.187%ap1", 4) == 0 && sent.interface == accessPoint && sent.hops == 3);
		CHECK(sendTo("ff02::fd%st0", 4) == 0 && sent.interface == station && sent.hops == 3);
		CHECK(sendTo("fe80::9%77", 4) == ERR_RTE && sendTo("fe80::9%257", 4) == ERR_RTE);
		CHECK(sendTo("192.0.2.9", 65536) == ERR_VAL);
	}
	CASE("a reply comes from the address that was asked") {
		const char *own[] = {"2001:db8::2", "2001:db8::1"};
		for (int i = 0; i < 2; i++) {
			sendUs("2001:db8::9", own[i], 4, kWhole);
			CHECK(receive(100) == 4 && sendTo("2001:db8::9", 4) == 0 && is(sent.from, own[i], kPort));
		}
	}
	CASE("a port in use and a foreign address are refused with the cause") {
		CoapUdp *other;
		CHECK(strstr(coapUdpErrorText(tryOpen(&other, "::", kPort, 0)), "in use"));
		CHECK(strstr(coapUdpErrorText(tryOpen(&other, "192.0.2.77", 0, 0)), "no interface has"));
		CHECK(tryOpen(&other, "::", 0, 0) == 0 && coapUdpPort(other) >= 49152);
		coapUdpClose(other);
	}
	CASE("a socket hears only the address that it is bound to") {
		reopen("2001:db8::2", 0);
		sendUs("2001:db8::9", "2001:db8::1", 4, kWhole);
		sendUs("192.0.2.9", "192.0.2.1", 5, kWhole);
		sendUs("2001:db8::9", "2001:db8::2", 6, kWhole);
		CHECK(receive(100) == 6 && receive(100) == kCoapUdpEmpty);
		CHECK(strstr(coapUdpErrorText(membership(udp, "ff02::fd", true)), "bound to one address"));
	}
	CASE("a broadcast counts as multicast") {
		sendUs("192.0.2.9", "192.0.2.255", 4, kWhole);
		sendUs("192.0.2.9", "255.255.255.255", 5, kWhole);
		CHECK(receive(100) == 4 && datagram.multicast && receive(100) == 5 && datagram.multicast);
	}
	CASE("an IPv4 group is heard between join and leave") {
		checkGroup("224.0.1.187", "192.0.2.9", "192.0.2.1");
	}
	CASE("an IPv6 group is heard between join and leave") {
		checkGroup("ff02::fd", "fe80::9", "fe80::1");
		checkGroup("ff05::fd", "2001:db8::9", "2001:db8::1");
	}
	CASE("a group that only another socket joined is not heard, and close leaves it") {
		CoapUdp *other;
		CHECK(tryOpen(&other, "::", 0, 0) == 0 && membership(other, "224.0.1.187%st0", true) == 0);
		CHECK(isMember(station, "224.0.1.187") && !isMember(accessPoint, "224.0.1.187"));
		sendUs("192.0.2.9", "224.0.1.187", 4, kWhole);
		CHECK(receive(100) == kCoapUdpEmpty);
		coapUdpClose(other);
		CHECK(!isMember(station, "224.0.1.187"));
	}
	CASE("a ninth membership is refused with the limit") {
		char group[] = "224.0.2.0%st0";
		for (; group[8] < '8'; group[8]++)
			CHECK(membership(udp, group, true) == 0);
		CHECK(strstr(coapUdpErrorText(membership(udp, group, true)), "8 memberships"));
		CHECK(membership(udp, "224.0.2.3", false) == 0 && membership(udp, group, true) == 0);
	}
	return ran;
}

int main(int count, char **arguments)
{
	CHECK(count == 2);
	wanted = arguments[1];
	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = (uint8_t)(1 + i * 7 % 229);
	startNetwork();
	CHECK(tryOpen(&udp, "::", kPort, 0) == 0);
	CHECK(receivingCases() || wakingCases() || addressingCases());
	coapUdpClose(udp);
	udp = NULL;
	return 0;
}
