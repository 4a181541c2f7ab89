#include "network.h"

#include "esp_netif.h"
#include "xsHost.h"

#include "lwip/igmp.h"
#include "lwip/inet_chksum.h"
#include "lwip/mld6.h"
#include "lwip/tcpip.h"
#include "lwip/udp.h"

#include <pthread.h>
#include <string.h>

uint32_t station, accessPoint;
Sent sent;
int sentCount;
bool failBuffers, failHeap, failSockets, queueIsFull;

// The linker's --wrap sends the calls of the code under test here.
struct pbuf *__real_pbuf_alloc(pbuf_layer layer, u16_t length, pbuf_type type);
struct udp_pcb *__real_udp_new_ip_type(u8_t type);
void *__real_calloc(size_t count, size_t size);
void *__real_malloc(size_t size);

struct pbuf *__wrap_pbuf_alloc(pbuf_layer layer, u16_t length, pbuf_type type)
{
	return failBuffers ? NULL : __real_pbuf_alloc(layer, length, type);
}

struct udp_pcb *__wrap_udp_new_ip_type(u8_t type)
{
	return failSockets ? NULL : __real_udp_new_ip_type(type);
}

void *__wrap_calloc(size_t count, size_t size)
{
	return failHeap ? NULL : __real_calloc(count, size);
}

void *__wrap_malloc(size_t size)
{
	return failHeap ? NULL : __real_malloc(size);
}

uint32_t esp_random(void)
{
	abort();
}

esp_netif_t *esp_netif_get_default_netif(void)
{
	abort();
}

static pthread_mutex_t queueLock = PTHREAD_MUTEX_INITIALIZER;
static struct {
	modMessageDeliver callback;
	void *refcon;
} queue[10];
static int queued;

int modMessagePostToMachineFromISR(xsMachine *the, modMessageDeliver callback, void *refcon)
{
	(void)the;
	if (__atomic_load_n(&queueIsFull, __ATOMIC_SEQ_CST))
		return -1;
	pthread_mutex_lock(&queueLock);
	CHECK(queued < 10);
	queue[queued].callback = callback;
	queue[queued++].refcon = refcon;
	pthread_mutex_unlock(&queueLock);
	return 0;
}

int queuedMessages(void)
{
	pthread_mutex_lock(&queueLock);
	int count = queued;
	pthread_mutex_unlock(&queueLock);
	return count;
}

void deliverMessages(void)
{
	for (int count = queuedMessages(); count > 0; count--) {
		pthread_mutex_lock(&queueLock);
		modMessageDeliver callback = queue[--queued].callback;
		void *refcon = queue[queued].refcon;
		queue[queued].refcon = NULL; // or the leak checker would count it as in use
		pthread_mutex_unlock(&queueLock);
		callback(NULL, refcon, NULL, 0);
	}
}

CoapAddress address(const char *text, uint16_t port)
{
	CoapAddress result;
	CHECK(coapAddressParse(&result, text, strlen(text), coapUdpZone) == kCoapAddressOk);
	result.port = port;
	return result;
}

static void put(uint8_t *at, uint32_t value, int size)
{
	while (size-- > 0)
		*at++ = (uint8_t)(value >> 8 * size);
}

static uint32_t get(const uint8_t *at, int size)
{
	uint32_t value = 0;
	while (size-- > 0)
		value = value << 8 | *at++;
	return value;
}

static err_t leave(struct netif *netif, struct pbuf *chain)
{
	uint8_t packet[2048];
	pbuf_copy_partial(chain, packet, sizeof(packet), 0);
	bool ipv4 = packet[0] >> 4 == 4;
	if (packet[ipv4 ? 9 : 6] != IP_PROTO_UDP)
		return ERR_OK;
	const uint8_t *udp = packet + (ipv4 ? 20 : 40);
	sent = (Sent){.interface = netif_get_index(netif), .length = get(udp + 4, 2) - 8, .hops = packet[ipv4 ? 8 : 7]};
	if (ipv4) {
		sent.from = (CoapAddress){.word = {0, 0, 0xffff, get(packet + 12, 4)}};
		sent.to = (CoapAddress){.word = {0, 0, 0xffff, get(packet + 16, 4)}};
	}
	for (int i = 0; i < 4 && !ipv4; i++) {
		sent.from.word[i] = get(packet + 8 + 4 * i, 4);
		sent.to.word[i] = get(packet + 24 + 4 * i, 4);
	}
	sent.from.port = (uint16_t)get(udp, 2);
	sent.to.port = (uint16_t)get(udp + 2, 2);
	memcpy(sent.bytes, udp + 8, sent.length);
	sentCount++;
	return ERR_OK;
}

static err_t leaveByIPv4(struct netif *netif, struct pbuf *chain, const ip4_addr_t *to)
{
	(void)to;
	return leave(netif, chain);
}

static err_t leaveByIPv6(struct netif *netif, struct pbuf *chain, const ip6_addr_t *to)
{
	(void)to;
	return leave(netif, chain);
}

static err_t setUp(struct netif *netif)
{
	memcpy(netif->name, netif->state, 2);
	netif->output = leaveByIPv4;
	netif->output_ip6 = leaveByIPv6;
	netif->mtu = netif->mtu6 = 1500;
	netif->flags = NETIF_FLAG_BROADCAST | NETIF_FLAG_IGMP | NETIF_FLAG_MLD6;
	return ERR_OK;
}

static uint32_t addInterface(struct netif *netif, char *name, const char *ipv4, const char *const *ipv6)
{
	ip4_addr_t own, mask;
	ip4addr_aton(ipv4, &own);
	ip4addr_aton("255.255.255.0", &mask);
	CHECK(netif_add(netif, &own, &mask, IP4_ADDR_ANY4, name, setUp, ip_input));
	for (s8_t i = 0; ipv6[i]; i++) {
		ip6_addr_t ip;
		ip6addr_aton(ipv6[i], &ip);
		netif_ip6_addr_set(netif, i, &ip);
		netif_ip6_addr_set_state(netif, i, IP6_ADDR_PREFERRED);
	}
	netif_set_link_up(netif);
	netif_set_up(netif);
	return netif_get_index(netif);
}

void startNetwork(void)
{
	static struct netif interfaces[2];
	tcpip_init(NULL, NULL);
	LOCK_TCPIP_CORE();
	station = addInterface(&interfaces[0], "st", "192.0.2.1", (const char *[]){"fe80::1", "2001:db8::1", "2001:db8::2", NULL});
	accessPoint = addInterface(&interfaces[1], "ap", "198.51.100.1", (const char *[]){"fe80::2", NULL});
	netif_set_default(&interfaces[0]);
	UNLOCK_TCPIP_CORE();
}

void arrive(uint32_t interface, CoapAddress from, CoapAddress to, const uint8_t *bytes, uint16_t length, uint16_t piece)
{
	bool ipv4 = coapAddressIsIPv4(&to);
	uint16_t headers = ipv4 ? 28 : 48;
	uint8_t packet[48] = {0}, *udp = packet + headers - 8;
	if (ipv4) {
		put(packet, 0x45000000u | (28u + length), 4);
		put(packet + 8, 64 << 8 | IP_PROTO_UDP, 2);
		put(packet + 12, from.word[3], 4);
		put(packet + 16, to.word[3], 4);
		uint16_t sum = inet_chksum(packet, 20);
		memcpy(packet + 10, &sum, 2);
	}
	else {
		packet[0] = 0x60;
		put(packet + 4, (8u + length) << 16 | IP_PROTO_UDP << 8 | 64, 4);
		for (int i = 0; i < 4; i++) {
			put(packet + 8 + 4 * i, from.word[i], 4);
			put(packet + 24 + 4 * i, to.word[i], 4);
		}
	}
	put(udp, from.port, 2);
	put(udp + 2, to.port, 2);
	put(udp + 4, 8u + length, 2); // lwIP takes a checksum of 0 for none

	LOCK_TCPIP_CORE();
	uint16_t part = LWIP_MIN(length, piece);
	struct pbuf *chain = __real_pbuf_alloc(PBUF_LINK, headers + part, PBUF_RAM);
	memcpy(chain->payload, packet, headers);
	memcpy((uint8_t *)chain->payload + headers, bytes, part);
	for (uint16_t done = part; done < length; done += part) {
		part = LWIP_MIN(length - done, piece);
		struct pbuf *next = __real_pbuf_alloc(PBUF_RAW, part, PBUF_RAM);
		memcpy(next->payload, bytes + done, part);
		pbuf_cat(chain, next);
	}
	ip_input(chain, netif_get_by_index((u8_t)interface));
	UNLOCK_TCPIP_CORE();
}

bool isMember(uint32_t interface, const char *group)
{
	ip_addr_t ip;
	CHECK(ipaddr_aton(group, &ip));
	LOCK_TCPIP_CORE();
	struct netif *netif = netif_get_by_index((u8_t)interface);
	if (IP_IS_V6(&ip))
		ip6_addr_assign_zone(ip_2_ip6(&ip), IP6_MULTICAST, netif);
	bool found = IP_IS_V4(&ip) ? !!igmp_lookfor_group(netif, ip_2_ip4(&ip)) : !!mld6_lookfor_group(netif, ip_2_ip6(&ip));
	UNLOCK_TCPIP_CORE();
	return found;
}
