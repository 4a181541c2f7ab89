#ifndef _GNU_SOURCE
#define _GNU_SOURCE // struct in6_pktinfo
#endif

#include "coapUdp.h"

#include <errno.h>
#include <ifaddrs.h>
#include <linux/sock_diag.h>
#include <net/if.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define kSourceSets 128

const int kCoapUdpBadArgument = EINVAL, kCoapUdpClosed = EBADF;

struct CoapUdp {
	int fd;
	int family;
	uint16_t port;
	CoapSources sources; // has entries only if the socket listens on every address
	CoapSource entries[];
};

typedef union {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
} SocketAddress;

typedef union {
	struct cmsghdr header;
	char bytes[CMSG_SPACE(sizeof(struct in6_pktinfo)) + CMSG_SPACE(sizeof(struct in_pktinfo))];
} Control;

static void readIPv4(uint32_t word[4], struct in_addr address)
{
	word[0] = word[1] = 0;
	word[2] = 0xffff;
	word[3] = ntohl(address.s_addr);
}

static void readIPv6(uint32_t word[4], const struct in6_addr *address)
{
	for (int i = 0; i < 4; i++)
		word[i] = ntohl(address->s6_addr32[i]);
}

static void writeIPv6(struct in6_addr *address, const uint32_t word[4])
{
	for (int i = 0; i < 4; i++)
		address->s6_addr32[i] = htonl(word[i]);
}

static void readAddress(CoapAddress *address, const SocketAddress *name)
{
	if (name->any.sa_family == AF_INET) {
		readIPv4(address->word, name->v4.sin_addr);
		address->port = ntohs(name->v4.sin_port);
		address->zone = 0;
		return;
	}
	readIPv6(address->word, &name->v6.sin6_addr);
	address->port = ntohs(name->v6.sin6_port);
	address->zone = name->v6.sin6_scope_id;
}

// Linux takes an AF_INET address on a dual-stack socket too.
static socklen_t writeAddress(SocketAddress *name, const CoapAddress *address)
{
	if (coapAddressIsIPv4(address)) {
		name->v4 = (struct sockaddr_in){
			.sin_family = AF_INET, .sin_port = htons(address->port), .sin_addr = {htonl(address->word[3])}};
		return sizeof(name->v4);
	}
	name->v6 = (struct sockaddr_in6){
		.sin6_family = AF_INET6, .sin6_port = htons(address->port), .sin6_scope_id = address->zone};
	writeIPv6(&name->v6.sin6_addr, address->word);
	return sizeof(name->v6);
}

static bool setOption(int fd, int level, int option, int value)
{
	return setsockopt(fd, level, option, &value, sizeof(value)) == 0;
}

static bool configure(int fd, int family, const CoapUdpOptions *options)
{
	// Without these a socket hears every group that any program has joined. Older kernels lack the second.
	setOption(fd, IPPROTO_IP, IP_MULTICAST_ALL, 0);
#ifdef IPV6_MULTICAST_ALL
	if (family == AF_INET6)
		setOption(fd, IPPROTO_IPV6, IPV6_MULTICAST_ALL, 0);
#endif
	if (options->receiveBytes && !setOption(fd, SOL_SOCKET, SO_RCVBUF, (int)options->receiveBytes))
		return false;
	if (!setOption(fd, SOL_SOCKET, SO_BROADCAST, 1) || !setOption(fd, IPPROTO_IP, IP_PKTINFO, 1) ||
		!setOption(fd, IPPROTO_IP, IP_MULTICAST_TTL, options->multicastHops))
		return false;
	return family == AF_INET ||
		(setOption(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0) && setOption(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1) &&
			setOption(fd, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, options->multicastHops));
}

int coapUdpOpen(CoapUdp **result, const CoapUdpOptions *options)
{
	const int type = SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC;
	CoapAddress local = options->local;
	int family = coapAddressIsIPv4(&local) ? AF_INET : AF_INET6;
	int fd = socket(family, type, 0);
	if (fd < 0 && errno == EAFNOSUPPORT && coapAddressIsAny(&local)) {
		local.word[2] = 0xffff;
		fd = socket(family = AF_INET, type, 0);
	}
	if (fd < 0)
		return errno;

	SocketAddress name;
	socklen_t size = writeAddress(&name, &local);
	uint32_t sets = coapAddressIsAny(&local) ? kSourceSets : 0;
	CoapUdp *udp = NULL;
	if (configure(fd, family, options) && bind(fd, &name.any, size) == 0 && getsockname(fd, &name.any, &size) == 0)
		udp = calloc(1, sizeof(CoapUdp) + sets * kCoapSourceWays * sizeof(CoapSource));
	if (!udp) {
		int error = errno;
		close(fd);
		return error;
	}
	readAddress(&local, &name);
	udp->fd = fd;
	udp->family = family;
	udp->port = local.port;
	udp->sources = (CoapSources){.entries = udp->entries, .sets = sets};
	*result = udp;
	return 0;
}

void coapUdpClose(CoapUdp *udp)
{
	close(udp->fd);
	free(udp);
}

uint16_t coapUdpPort(const CoapUdp *udp)
{
	return udp->port;
}

int coapUdpDescriptor(const CoapUdp *udp)
{
	return udp->fd;
}

uint32_t coapUdpDropped(CoapUdp *udp)
{
	uint32_t memory[SK_MEMINFO_VARS] = {0};
	socklen_t size = sizeof(memory);
	getsockopt(udp->fd, SOL_SOCKET, SO_MEMINFO, memory, &size);
	return memory[SK_MEMINFO_DROPS];
}

// Finds the address that the datagram was sent to. Returns whether that is one of ours, not a group or a broadcast.
static bool readDestination(struct msghdr *message, uint32_t local[4])
{
	for (struct cmsghdr *item = CMSG_FIRSTHDR(message); item; item = CMSG_NXTHDR(message, item)) {
		if (item->cmsg_level == IPPROTO_IP && item->cmsg_type == IP_PKTINFO) {
			struct in_pktinfo info;
			memcpy(&info, CMSG_DATA(item), sizeof(info));
			readIPv4(local, info.ipi_addr);
			// ipi_spec_dst is the address to answer from, which is the destination only for unicast.
			return info.ipi_addr.s_addr == info.ipi_spec_dst.s_addr;
		}
		if (item->cmsg_level == IPPROTO_IPV6 && item->cmsg_type == IPV6_PKTINFO) {
			struct in6_pktinfo info;
			memcpy(&info, CMSG_DATA(item), sizeof(info));
			if (IN6_IS_ADDR_V4MAPPED(&info.ipi6_addr))
				continue;
			readIPv6(local, &info.ipi6_addr);
			return !IN6_IS_ADDR_MULTICAST(&info.ipi6_addr);
		}
	}
	return true;
}

int32_t coapUdpReceive(CoapUdp *udp, uint8_t *bytes, uint32_t capacity, CoapDatagram *datagram)
{
	SocketAddress name;
	Control control;
	struct iovec range = {bytes, capacity};
	struct msghdr message = {
		.msg_name = &name, .msg_namelen = sizeof(name),
		.msg_iov = &range, .msg_iovlen = 1,
		.msg_control = &control, .msg_controllen = sizeof(control)};
	ssize_t length = recvmsg(udp->fd, &message, MSG_TRUNC);
	if (length < 0) {
		datagram->error = errno;
		return errno == EAGAIN ? kCoapUdpEmpty : kCoapUdpFailed;
	}
	uint32_t local[4] = {0};
	readAddress(&datagram->from, &name);
	datagram->multicast = !readDestination(&message, local);
	if (udp->sources.sets && !datagram->multicast)
		coapSourcesRemember(&udp->sources, &datagram->from, local);
	return (int32_t)length;
}

static void addControl(struct msghdr *message, Control *control, int level, int type, const void *data, size_t size)
{
	*control = (Control){.header = {.cmsg_len = CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type}};
	memcpy(CMSG_DATA(&control->header), data, size);
	message->msg_control = control;
	message->msg_controllen = CMSG_SPACE(size);
}

// Sends from the address `local`, if there is one, and through the interface of the zone.
static int sendFrom(CoapUdp *udp, const uint8_t *bytes, uint32_t length, const CoapAddress *to, const uint32_t *local)
{
	SocketAddress name;
	socklen_t size = writeAddress(&name, to);
	if (!local && !to->zone)
		return sendto(udp->fd, bytes, length, 0, &name.any, size) < 0 ? errno : 0;

	Control control;
	struct iovec range = {(void *)bytes, length};
	struct msghdr message = {.msg_name = &name, .msg_namelen = size, .msg_iov = &range, .msg_iovlen = 1};
	if (coapAddressIsIPv4(to)) {
		struct in_pktinfo info = {.ipi_ifindex = (int)to->zone, .ipi_spec_dst = {local ? htonl(local[3]) : 0}};
		addControl(&message, &control, IPPROTO_IP, IP_PKTINFO, &info, sizeof(info));
	}
	else {
		struct in6_pktinfo info = {.ipi6_ifindex = to->zone};
		if (local)
			writeIPv6(&info.ipi6_addr, local);
		addControl(&message, &control, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof(info));
	}
	return sendmsg(udp->fd, &message, 0) < 0 ? errno : 0;
}

int coapUdpSend(CoapUdp *udp, const uint8_t *bytes, uint32_t length, const CoapAddress *to)
{
	CoapSource *source = udp->sources.sets ? coapSourcesFind(&udp->sources, to) : NULL;
	if (source) {
		int error = sendFrom(udp, bytes, length, to, source->local);
		if (error != EINVAL && error != ENETUNREACH)
			return error;
		source->heard = 0; // that address is no longer ours
	}
	return sendFrom(udp, bytes, length, to, NULL);
}

static int membershipOn(CoapUdp *udp, const CoapAddress *group, uint32_t interface, bool join)
{
	SocketAddress name;
	struct group_req request = {.gr_interface = interface};
	memcpy(&request.gr_group, &name, writeAddress(&name, group));
	int level = coapAddressIsIPv4(group) ? IPPROTO_IP : IPPROTO_IPV6;
	if (setsockopt(udp->fd, level, join ? MCAST_JOIN_GROUP : MCAST_LEAVE_GROUP, &request, sizeof(request)) == 0)
		return 0;
	return errno == (join ? EADDRINUSE : EADDRNOTAVAIL) ? 0 : errno;
}

int coapUdpMembership(CoapUdp *udp, const CoapAddress *group, bool join)
{
	if (udp->family == AF_INET && !coapAddressIsIPv4(group))
		return EAFNOSUPPORT;
	// A socket that is bound to one unicast address would join, and then hear nothing.
	if (join && !udp->sources.sets)
		return EDESTADDRREQ;
	if (group->zone)
		return membershipOn(udp, group, group->zone, join);

	struct ifaddrs *list;
	if (getifaddrs(&list) < 0)
		return errno;
	int result = join ? ENODEV : 0;
	for (struct ifaddrs *item = list; item && result != ENOBUFS; item = item->ifa_next) {
		if (!(item->ifa_flags & IFF_MULTICAST))
			continue;
		int error = membershipOn(udp, group, if_nametoindex(item->ifa_name), join);
		// An interface that lacks the group's family is passed over, but the kernel's limit is not.
		if (result || error == ENOBUFS)
			result = error;
	}
	freeifaddrs(list);
	return result;
}

uint32_t coapUdpZone(const char *name)
{
	return if_nametoindex(name);
}

const char *coapUdpErrorText(int error)
{
	switch (error) {
	case EADDRINUSE:
		return "the port is in use; choose another";
	case EADDRNOTAVAIL:
		return "no interface has that address";
	case EACCES:
		return "permission denied; choose a port above 1023";
	case ENODEV:
		return "there is no such interface with multicast";
	case EDESTADDRREQ:
		return "the socket is bound to one address; leave out the address option";
	case ENOBUFS:
		return "too many memberships; leave one, or name one interface";
	case EAFNOSUPPORT:
		return "the socket has no IPv6";
	default:
		return strerror(error);
	}
}
