// Binds coapUdp.h and coapHost.h to the class UdpSocket. Receiving and sending allocate nothing and do not throw.
#include "coapHost.h"

#include "mc.xs.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
	xsMachine *the;
	xsSlot object;
	xsSlot *onReadable;
	CoapUdp *udp; // NULL once closed
	CoapWatch *watch;
	bool multicast; // what the property holds, so that it is written only when it changes
	bool unread;    // onReadable was due, and receive() has not been called since
	bool paused;
	bool notifying;
} Socket;

static void mark(xsMachine *the, void *data, xsMarkRoot markRoot)
{
	Socket *socket = data;
	if (socket && socket->onReadable)
		markRoot(the, socket->onReadable);
}

static const xsHostHooks hooks = {xs_coap_socket_destructor, mark, NULL};

// NULL once the socket is closed.
static Socket *thisSocket(xsMachine *the)
{
	return xsmcGetHostDataValidate(xsThis, (void *)&hooks);
}

static void release(Socket *socket)
{
	if (socket->watch)
		coapWatchStop(socket->watch);
	if (socket->udp)
		coapUdpClose(socket->udp);
	socket->watch = NULL;
	socket->udp = NULL;
	if (!socket->notifying)
		free(socket);
}

void xs_coap_socket_destructor(void *data)
{
	if (data)
		release(data);
}

static void notify(void *context)
{
	Socket *socket = context;
	socket->unread = true;
	if (socket->notifying) { // the host runs its event loop inside the callback
		coapWatchPause(socket->watch, socket->paused = true);
		return;
	}
	if (socket->onReadable) {
		socket->notifying = true;
		xsBeginHost(socket->the);
		xsCallFunction0(xsReference(socket->onReadable), socket->object);
		xsEndHost(the);
		socket->notifying = false;
	}
	if (!socket->udp)
		free(socket);
	else if (socket->unread)
		coapWatchPause(socket->watch, socket->paused = true);
}

static void resume(Socket *socket)
{
	socket->unread = false;
	if (socket->paused)
		coapWatchPause(socket->watch, socket->paused = false);
}

static void setInteger(xsMachine *the, xsSlot *object, xsIdentifier id, uint32_t value)
{
	xsSlot slot;
	xsmcSetInteger(slot, (xsIntegerValue)value);
	xsmcSet(*object, id, slot);
}

static uint32_t getInteger(xsMachine *the, xsSlot *object, xsIdentifier id)
{
	xsSlot slot;
	xsmcGet(slot, *object, id);
	return (uint32_t)xsmcToInteger(slot);
}

static void writePeer(xsMachine *the, xsSlot *peer, const CoapAddress *address)
{
	setInteger(the, peer, xsID_port, address->port);
	setInteger(the, peer, xsID_word3, address->word[3]);
	setInteger(the, peer, xsID_word2, address->word[2]);
	setInteger(the, peer, xsID_word1, address->word[1]);
	setInteger(the, peer, xsID_word0, address->word[0]);
	setInteger(the, peer, xsID_zone, address->zone);
	setInteger(the, peer, xsID_association, 0);
}

static void readPeer(xsMachine *the, xsSlot *peer, CoapAddress *address)
{
	address->port = (uint16_t)getInteger(the, peer, xsID_port);
	address->word[3] = getInteger(the, peer, xsID_word3);
	address->word[2] = getInteger(the, peer, xsID_word2);
	address->word[1] = getInteger(the, peer, xsID_word1);
	address->word[0] = getInteger(the, peer, xsID_word0);
	address->zone = getInteger(the, peer, xsID_zone);
}

// XS formats a message into 128 bytes, so a user's text is cut to leave room for the cure.
static void parseAddress(xsMachine *the, xsSlot *slot, CoapAddress *address)
{
	const char *text = xsmcToString(*slot);
	CoapAddressResult result = coapAddressParse(address, text, strlen(text), coapUdpZone);
	if (result == kCoapAddressMalformed)
		xsRangeError("\"%.60s\" is not an IP address; write one like 192.0.2.1 or 2001:db8::1", text);
	if (result == kCoapAddressUnknownZone)
		xsRangeError("\"%.64s\" has a zone that names no network interface", text);
}

// The range that the arguments (bytes, start, length) name, or NULL. The collector moves it: use it at once.
static uint8_t *argumentRange(xsMachine *the, uint32_t *length, bool writable)
{
	uint32_t start = (uint32_t)xsmcToInteger(xsArg(1));
	void *data;
	xsUnsignedValue size;
	*length = (uint32_t)xsmcToInteger(xsArg(2));
	if (writable)
		xsmcGetBufferWritable(xsArg(0), &data, &size);
	else
		xsmcGetBufferReadable(xsArg(0), &data, &size);
	return start <= size && *length <= size - start ? (uint8_t *)data + start : NULL;
}

// open(address, port, receiveBytes, multicastHops) returns the port. The script has checked the numbers.
void xs_coap_socket_open(xsMachine *the)
{
	CoapUdpOptions options;
	parseAddress(the, &xsArg(0), &options.local);
	options.local.port = (uint16_t)xsmcToInteger(xsArg(1));
	options.receiveBytes = (uint32_t)xsmcToInteger(xsArg(2));
	options.multicastHops = (uint8_t)xsmcToInteger(xsArg(3));

	const char *cause = coapHostNetworkFault();
	Socket *socket = cause ? NULL : calloc(1, sizeof(Socket));
	if (socket) {
		int error = coapUdpOpen(&socket->udp, &options);
		if (error)
			cause = coapUdpErrorText(error);
		else
			socket->watch = coapWatchStart(the, socket->udp, notify, socket);
	}
	if (!socket || !socket->watch) {
		xs_coap_socket_destructor(socket);
		xsUnknownError("cannot listen on %.48s port %d: %s", xsmcToString(xsArg(0)), options.local.port,
			cause ? cause : "out of memory");
	}
	socket->the = the;
	socket->object = xsThis;
	xsmcSetHostData(xsThis, socket);
	xsSetHostHooks(xsThis, (xsHostHooks *)&hooks);
	xsRemember(socket->object);
	xsmcSetInteger(xsResult, coapUdpPort(socket->udp));
}

void xs_coap_socket_close(xsMachine *the)
{
	Socket *socket = thisSocket(the);
	if (!socket)
		return;
	xsForget(socket->object);
	xsmcSetHostData(xsThis, NULL);
	release(socket);
}

void xs_coap_socket_get_onReadable(xsMachine *the)
{
	Socket *socket = thisSocket(the);
	if (socket && socket->onReadable)
		xsResult = xsReference(socket->onReadable);
}

void xs_coap_socket_set_onReadable(xsMachine *the)
{
	Socket *socket = thisSocket(the);
	if (!socket)
		return;
	socket->onReadable = xsmcToReference(xsArg(0));
	resume(socket);
}

void xs_coap_socket_get_dropped(xsMachine *the)
{
	Socket *socket = thisSocket(the);
	xsmcSetUnsigned(xsResult, socket ? coapUdpDropped(socket->udp) : 0);
}

// receive(bytes, start, capacity, from)
void xs_coap_socket_receive(xsMachine *the)
{
	uint32_t capacity;
	uint8_t *bytes = argumentRange(the, &capacity, true);
	Socket *socket = thisSocket(the);
	CoapDatagram datagram = {.error = kCoapUdpBadArgument};
	int32_t length = kCoapUdpEmpty;
	if (socket) {
		resume(socket);
		length = bytes ? coapUdpReceive(socket->udp, bytes, capacity, &datagram) : kCoapUdpFailed;
	}
	if (length >= 0) {
		if (datagram.multicast != socket->multicast) {
			xsmcSetBoolean(xsResult, socket->multicast = datagram.multicast);
			xsmcSet(xsThis, xsID_multicast, xsResult);
		}
		writePeer(the, &xsArg(3), &datagram.from);
	}
	else if (length == kCoapUdpFailed)
		setInteger(the, &xsThis, xsID_errorCode, (uint32_t)datagram.error);
	xsmcSetInteger(xsResult, length);
}

// send(bytes, start, length, to)
void xs_coap_socket_send(xsMachine *the)
{
	CoapAddress to;
	uint32_t length;
	readPeer(the, &xsArg(3), &to);
	const uint8_t *bytes = argumentRange(the, &length, false);
	Socket *socket = thisSocket(the);
	int error = !socket ? kCoapUdpClosed : !bytes ? kCoapUdpBadArgument : coapUdpSend(socket->udp, bytes, length, &to);
	if (error)
		setInteger(the, &xsThis, xsID_errorCode, (uint32_t)error);
	xsmcSetBoolean(xsResult, !error);
}

// parse(address, peer)
void xs_coap_socket_parse(xsMachine *the)
{
	CoapAddress address;
	parseAddress(the, &xsArg(0), &address);
	writePeer(the, &xsArg(1), &address);
}

static void changeMembership(xsMachine *the, bool join)
{
	CoapAddress group;
	parseAddress(the, &xsArg(0), &group);
	Socket *socket = thisSocket(the);
	const char *text = xsmcToString(xsArg(0));
	if (!coapAddressIsMulticast(&group))
		xsRangeError("\"%.56s\" is not a multicast group; write one like 224.0.1.187 or ff02::fd", text);
	if (!socket && join)
		xsUnknownError("cannot join %.48s: the socket is closed", text);
	int error = socket ? coapUdpMembership(socket->udp, &group, join) : 0;
	if (error)
		xsUnknownError("cannot %s %.48s: %s", join ? "join" : "leave", text, coapUdpErrorText(error));
}

void xs_coap_socket_join(xsMachine *the)
{
	changeMembership(the, true);
}

void xs_coap_socket_leave(xsMachine *the)
{
	changeMembership(the, false);
}

void xs_coap_clock_now(xsMachine *the)
{
	xsmcSetInteger(xsResult, (xsIntegerValue)coapHostNow());
}

void xs_coap_random_next(xsMachine *the)
{
	xsmcSetInteger(xsResult, (xsIntegerValue)coapHostRandom());
}
