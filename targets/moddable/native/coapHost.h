// What the native socket needs from a Moddable host, besides UDP.
#ifndef COAP_HOST_H
#define COAP_HOST_H

#include "xsmc.h"

#include "coapUdp.h"

// Milliseconds that wrap, and that no change of the date moves.
uint32_t coapHostNow(void);
uint32_t coapHostRandom(void);
// Why no socket can be opened now, or NULL.
const char *coapHostNetworkFault(void);

// Calls `onReadable` in the machine's thread when datagrams wait. That call may stop the watch.
typedef struct CoapWatch CoapWatch;

// NULL if there is no memory.
CoapWatch *coapWatchStart(xsMachine *the, CoapUdp *udp, void (*onReadable)(void *context), void *context);
// Pause while nobody reads, or a host that polls the socket would spin.
void coapWatchPause(CoapWatch *watch, bool paused);
// Call it before the socket is closed.
void coapWatchStop(CoapWatch *watch);

#endif
