// UDP on lwIP's raw API. lwIP's thread copies each datagram into a fixed ring and frees its buffers at once, so a slow
// reader holds none of the network driver's memory. Every other use of lwIP goes through tcpip_api_call().
#include "coapUdp.h"

#include "lwip/igmp.h"
#include "lwip/mld6.h"
#include "lwip/priv/tcpip_priv.h"
#include "lwip/timeouts.h"
#include "lwip/udp.h"

#include <stdlib.h>
#include <string.h>

#if !LWIP_IPV4 || !LWIP_IPV6 || !LWIP_IGMP || !LWIP_IPV6_MLD
#error "static-coap's native socket needs lwIP with IPv4 and IPv6; set CONFIG_LWIP_IPV6=y"
#endif

#define kDefaultRingBytes 4096
#define kMemberships 8 // a group on two interfaces counts twice
#define kLargestDatagram 65507
#define kWakeRetryMs 10

const int kCoapUdpBadArgument = ERR_ARG, kCoapUdpClosed = ERR_CLSD;

// What precedes each datagram in the ring.
typedef struct {
	CoapAddress from;
	uint32_t local[4];
	uint16_t length;
	uint16_t kept; // less than length only for a datagram larger than the whole ring
	bool multicast;
} Record;

struct CoapUdp {
	// Only lwIP's thread changes these.
	struct udp_pcb *pcb;
	bool (*wake)(void *context);
	void *context;
	CoapAddress groups[kMemberships]; // the zone is the interface, and 0 in a free entry
	uint32_t dropped;
	uint32_t head;
	// Only the reader changes these.
	uint32_t tail;
	CoapSources sources;
	CoapSource entries[kCoapSourceWays];
	uint16_t port;
	uint32_t size; // one byte always stays free, to tell a full ring from an empty one
	uint8_t ring[];
};

typedef struct {
	struct tcpip_api_call_data base;
	CoapUdp *udp;
	const void *data;
	const CoapAddress *address;
	const uint32_t *local;
	uint32_t number;
} Call;

static void readAddress(uint32_t word[4], const ip_addr_t *ip)
{
	if (IP_IS_V6(ip)) {
		for (int i = 0; i < 4; i++)
			word[i] = lwip_ntohl(ip_2_ip6(ip)->addr[i]);
		return;
	}
	word[0] = word[1] = 0;
	word[2] = 0xffff;
	word[3] = lwip_ntohl(ip_2_ip4(ip)->addr);
}

static ip_addr_t writeAddress(const CoapAddress *address)
{
	ip_addr_t ip;
	memset(&ip, 0, sizeof(ip));
	if (coapAddressIsIPv4(address)) {
		IP_SET_TYPE_VAL(ip, IPADDR_TYPE_V4);
		ip_2_ip4(&ip)->addr = lwip_htonl(address->word[3]);
		return ip;
	}
	IP_SET_TYPE_VAL(ip, IPADDR_TYPE_V6);
	for (int i = 0; i < 4; i++)
		ip_2_ip6(&ip)->addr[i] = lwip_htonl(address->word[i]);
	if (ip6_addr_has_scope(ip_2_ip6(&ip), IP6_UNKNOWN))
		ip6_addr_set_zone(ip_2_ip6(&ip), (u8_t)address->zone);
	return ip;
}

// Each of these returns the place in the ring after what it moved.

static uint32_t ringWrite(CoapUdp *udp, uint32_t at, const void *data, uint32_t length)
{
	uint32_t first = LWIP_MIN(length, udp->size - at);
	memcpy(udp->ring + at, data, first);
	memcpy(udp->ring, (const uint8_t *)data + first, length - first);
	return (at + length) % udp->size;
}

static uint32_t ringRead(const CoapUdp *udp, uint32_t at, void *data, uint32_t length)
{
	uint32_t first = LWIP_MIN(length, udp->size - at);
	memcpy(data, udp->ring + at, first);
	memcpy((uint8_t *)data + first, udp->ring, length - first);
	return (at + length) % udp->size;
}

static CoapAddress *findMembership(CoapUdp *udp, const uint32_t group[4], uint32_t interface)
{
	for (CoapAddress *entry = udp->groups; entry < udp->groups + kMemberships; entry++) {
		if (entry->zone == interface && (!group || !memcmp(entry->word, group, sizeof(entry->word))))
			return entry;
	}
	return NULL;
}

static void wakeReader(void *context)
{
	CoapUdp *udp = context;
	if (udp->wake && !udp->wake(udp->context)) {
		sys_untimeout(wakeReader, udp);
		sys_timeout(kWakeRetryMs, wakeReader, udp);
	}
}

static void enqueue(CoapUdp *udp, Record *record, const struct pbuf *chain)
{
	uint32_t room = (__atomic_load_n(&udp->tail, __ATOMIC_ACQUIRE) + udp->size - udp->head - 1) % udp->size;
	// The start of a datagram that could never fit is kept, so that its sender can be told that it is too large.
	uint32_t left = LWIP_MIN(record->length, udp->size - 1 - sizeof(Record));
	if (sizeof(Record) + left > room) {
		__atomic_store_n(&udp->dropped, udp->dropped + 1, __ATOMIC_RELAXED);
		return;
	}
	record->kept = (uint16_t)left;
	uint32_t at = ringWrite(udp, udp->head, record, sizeof(Record));
	for (; left > 0; chain = chain->next) {
		uint32_t part = LWIP_MIN(left, chain->len);
		at = ringWrite(udp, at, chain->payload, part);
		left -= part;
	}
	__atomic_store_n(&udp->head, at, __ATOMIC_RELEASE);
	wakeReader(udp);
}

static void onDatagram(void *context, struct udp_pcb *pcb, struct pbuf *chain, const ip_addr_t *from, u16_t port)
{
	CoapUdp *udp = context;
	const ip_addr_t *to = ip_current_dest_addr();
	struct netif *netif = ip_current_netif();
	bool toGroup = ip_addr_ismulticast(to);
	Record record = {
		.from = {.port = port, .zone = IP_IS_V6(from) ? ip6_addr_zone(ip_2_ip6(from)) : 0},
		.length = chain->tot_len,
		.multicast = toGroup || (IP_IS_V4(to) && ip4_addr_isbroadcast(ip_2_ip4(to), netif)),
	};
	(void)pcb;
	readAddress(record.from.word, from);
	readAddress(record.local, to);
	// lwIP delivers every group that any socket has joined.
	if (!toGroup || findMembership(udp, record.local, netif_get_index(netif)))
		enqueue(udp, &record, chain);
	pbuf_free(chain);
}

int32_t coapUdpReceive(CoapUdp *udp, uint8_t *bytes, uint32_t capacity, CoapDatagram *datagram)
{
	if (udp->tail == __atomic_load_n(&udp->head, __ATOMIC_ACQUIRE))
		return kCoapUdpEmpty;
	Record record;
	uint32_t at = ringRead(udp, udp->tail, &record, sizeof(record));
	ringRead(udp, at, bytes, LWIP_MIN(record.kept, capacity));
	__atomic_store_n(&udp->tail, (at + record.kept) % udp->size, __ATOMIC_RELEASE);
	datagram->from = record.from;
	datagram->multicast = record.multicast;
	if (!record.multicast)
		coapSourcesRemember(&udp->sources, &record.from, record.local);
	if (record.kept == record.length || record.kept >= capacity)
		return record.length;
	memset(bytes + record.kept, 0, capacity - record.kept);
	return (int32_t)capacity + 1;
}

// Finds the interface that has this address, and lwIP's own copy of the address.
static struct netif *findOwner(const uint32_t local[4], const ip_addr_t **own)
{
	CoapAddress address = {.word = {local[0], local[1], local[2], local[3]}};
	ip_addr_t ip = writeAddress(&address);
	struct netif *netif;
	NETIF_FOREACH(netif) {
		int index = IP_IS_V6(&ip) ? netif_get_ip6_addr_match(netif, ip_2_ip6(&ip)) : -1;
		*own = index < 0 ? netif_ip_addr4(netif) : netif_ip_addr6(netif, index);
		if (index >= 0 || (IP_IS_V4(&ip) && ip_2_ip4(*own)->addr == ip_2_ip4(&ip)->addr))
			return netif;
	}
	return NULL;
}

static struct netif *interfaceOf(uint32_t zone)
{
	return zone <= UINT8_MAX ? netif_get_by_index((u8_t)zone) : NULL;
}

static err_t sendInLwip(struct tcpip_api_call_data *base)
{
	const Call *call = (Call *)base;
	const CoapAddress *to = call->address;
	const ip_addr_t ip = writeAddress(to), *source = NULL;
	struct netif *netif = call->local ? findOwner(call->local, &source) : NULL;
	if (!netif) {
		source = NULL;
		if (to->zone && !(netif = interfaceOf(to->zone)))
			return ERR_RTE;
	}
	struct pbuf *buffer = pbuf_alloc(PBUF_TRANSPORT, (u16_t)call->number, PBUF_RAM);
	if (!buffer)
		return ERR_MEM;
	memcpy(buffer->payload, call->data, call->number);
	err_t error = source ? udp_sendto_if_src(call->udp->pcb, buffer, &ip, to->port, netif, source)
		: netif ? udp_sendto_if(call->udp->pcb, buffer, &ip, to->port, netif)
		: udp_sendto(call->udp->pcb, buffer, &ip, to->port);
	pbuf_free(buffer);
	return error;
}

int coapUdpSend(CoapUdp *udp, const uint8_t *bytes, uint32_t length, const CoapAddress *to)
{
	if (length > kLargestDatagram || !to->port)
		return ERR_VAL;
	const CoapSource *source = coapSourcesFind(&udp->sources, to);
	Call call = {.udp = udp, .data = bytes, .number = length, .address = to, .local = source ? source->local : NULL};
	return tcpip_api_call(sendInLwip, &call.base);
}

static err_t tellInterface(const CoapAddress *group, bool join)
{
	struct netif *netif = interfaceOf(group->zone);
	ip_addr_t ip = writeAddress(group);
	if (!netif)
		return ERR_IF;
	if (IP_IS_V4(&ip))
		return (join ? igmp_joingroup_netif : igmp_leavegroup_netif)(netif, ip_2_ip4(&ip));
	return (join ? mld6_joingroup_netif : mld6_leavegroup_netif)(netif, ip_2_ip6(&ip));
}

static void leave(CoapAddress *entry)
{
	tellInterface(entry, false); // fails only if the interface is gone, and the membership with it
	entry->zone = 0;
}

static err_t leaveInLwip(struct tcpip_api_call_data *base)
{
	const Call *call = (Call *)base;
	const CoapAddress *group = call->address;
	for (CoapAddress *entry = call->udp->groups; entry < call->udp->groups + kMemberships; entry++) {
		bool named = !memcmp(entry->word, group->word, sizeof(entry->word)) && (!group->zone || group->zone == entry->zone);
		if (entry->zone && named)
			leave(entry);
	}
	return ERR_OK;
}

static err_t joinOn(CoapUdp *udp, CoapAddress group, uint32_t interface)
{
	if (findMembership(udp, group.word, interface))
		return ERR_OK;
	CoapAddress *entry = findMembership(udp, NULL, 0);
	group.zone = interface;
	err_t error = entry ? tellInterface(&group, true) : ERR_BUF;
	if (!error)
		*entry = group;
	return error;
}

static err_t joinInLwip(struct tcpip_api_call_data *base)
{
	const Call *call = (Call *)base;
	const CoapAddress *group = call->address;
	const ip_addr_t *bound = &call->udp->pcb->local_ip;
	bool ipv4 = coapAddressIsIPv4(group);
	if (!IP_IS_ANY_TYPE_VAL(*bound) && !(ipv4 && IP_IS_V4(bound) && !ip_2_ip4(bound)->addr))
		return ERR_ISCONN;
	err_t result = ERR_IF;
	struct netif *netif;
	NETIF_FOREACH(netif) {
		uint32_t index = netif_get_index(netif);
		if ((group->zone && group->zone != index) || !(netif->flags & (ipv4 ? NETIF_FLAG_IGMP : NETIF_FLAG_MLD6)))
			continue;
		if ((result = joinOn(call->udp, *group, index)))
			break;
	}
	return result;
}

int coapUdpMembership(CoapUdp *udp, const CoapAddress *group, bool join)
{
	Call call = {.udp = udp, .address = group};
	return tcpip_api_call(join ? joinInLwip : leaveInLwip, &call.base);
}

static err_t openInLwip(struct tcpip_api_call_data *base)
{
	const Call *call = (Call *)base;
	const CoapUdpOptions *options = call->data;
	const ip_addr_t ip = writeAddress(&options->local), *local = &ip;
	if (!coapAddressIsAny(&options->local)) {
		if (!findOwner(options->local.word, &local))
			return ERR_CONN;
	}
	else if (IP_IS_V6(&ip))
		local = IP_ANY_TYPE;
	struct udp_pcb *pcb = udp_new_ip_type(IP_GET_TYPE(local));
	if (!pcb)
		return ERR_MEM;
	err_t error = udp_bind(pcb, local, options->local.port);
	if (error) {
		udp_remove(pcb);
		return error;
	}
	ip_set_option(pcb, SOF_BROADCAST);
	udp_set_multicast_ttl(pcb, options->multicastHops);
	udp_recv(pcb, onDatagram, call->udp);
	call->udp->pcb = pcb;
	call->udp->port = pcb->local_port;
	return ERR_OK;
}

int coapUdpOpen(CoapUdp **result, const CoapUdpOptions *options)
{
	uint32_t size = options->receiveBytes ? options->receiveBytes : kDefaultRingBytes;
	if (size <= sizeof(Record))
		return ERR_ARG;
	CoapUdp *udp = calloc(1, sizeof(CoapUdp) + size);
	if (!udp)
		return ERR_MEM;
	udp->size = size;
	udp->sources = (CoapSources){.entries = udp->entries, .sets = 1};
	Call call = {.udp = udp, .data = options};
	err_t error = tcpip_api_call(openInLwip, &call.base);
	if (error)
		free(udp);
	else
		*result = udp;
	return error;
}

static err_t closeInLwip(struct tcpip_api_call_data *base)
{
	CoapUdp *udp = ((Call *)base)->udp;
	for (CoapAddress *entry = udp->groups; entry < udp->groups + kMemberships; entry++) {
		if (entry->zone)
			leave(entry);
	}
	sys_untimeout(wakeReader, udp);
	udp_remove(udp->pcb);
	return ERR_OK;
}

void coapUdpClose(CoapUdp *udp)
{
	Call call = {.udp = udp};
	tcpip_api_call(closeInLwip, &call.base);
	free(udp);
}

typedef struct {
	struct tcpip_api_call_data base;
	CoapUdp *udp;
	bool (*wake)(void *context);
	void *context;
} WakeCall;

static err_t setWakeInLwip(struct tcpip_api_call_data *base)
{
	const WakeCall *call = (WakeCall *)base;
	call->udp->wake = call->wake;
	call->udp->context = call->context;
	return ERR_OK;
}

void coapUdpOnDatagram(CoapUdp *udp, bool (*wake)(void *context), void *context)
{
	WakeCall call = {.udp = udp, .wake = wake, .context = context};
	tcpip_api_call(setWakeInLwip, &call.base);
}

static err_t zoneInLwip(struct tcpip_api_call_data *base)
{
	Call *call = (Call *)base;
	call->number = netif_name_to_index(call->data);
	return ERR_OK;
}

uint32_t coapUdpZone(const char *name)
{
	Call call = {.data = name};
	if (strlen(name) > 2) // lwIP reads two letters and a number without looking for the end
		tcpip_api_call(zoneInLwip, &call.base);
	return call.number;
}

uint16_t coapUdpPort(const CoapUdp *udp)
{
	return udp->port;
}

uint32_t coapUdpDropped(CoapUdp *udp)
{
	return __atomic_load_n(&udp->dropped, __ATOMIC_RELAXED);
}

const char *coapUdpErrorText(int error)
{
	switch (error) {
	case ERR_USE:
		return "the port is in use; choose another";
	case ERR_CONN:
		return "no interface has that address";
	case ERR_IF:
		return "there is no such interface with multicast";
	case ERR_ISCONN:
		return "the socket is bound to one address; leave out the address option";
	case ERR_BUF:
		return "a socket has room for 8 memberships; leave one";
	case ERR_MEM:
		return "out of memory";
	default:
		return "lwIP refused";
	}
}
