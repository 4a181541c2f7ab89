#include "coapHost.h"

#include "xsHost.h"

#include "esp_netif.h"
#include "esp_random.h"

#include <stdlib.h>

uint32_t coapHostNow(void)
{
	return modMilliseconds(); // the clock of the SDK's timers, so that the two never disagree
}

uint32_t coapHostRandom(void)
{
	return esp_random();
}

const char *coapHostNetworkFault(void)
{
	// ESP-IDF aborts on a call into lwIP before the network is set up.
	return esp_netif_get_default_netif() ? NULL : "there is no network; join Wi-Fi first (ssid=NAME)";
}

struct CoapWatch {
	xsMachine *the;
	CoapUdp *udp; // NULL once stopped
	void (*onReadable)(void *context);
	void *context;
	bool posted; // a message is in the machine's queue; there is never a second
};

static void deliver(void *the, void *context, uint8_t *message, uint16_t length)
{
	CoapWatch *watch = context;
	(void)the;
	(void)message;
	(void)length;
	if (!watch->udp) {
		free(watch);
		return;
	}
	// With the fence in post(): either the reader sees a new datagram, or lwIP's thread sees that it must post again.
	__atomic_store_n(&watch->posted, false, __ATOMIC_RELAXED);
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	watch->onReadable(watch->context);
}

static bool post(void *context)
{
	CoapWatch *watch = context;
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	if (__atomic_load_n(&watch->posted, __ATOMIC_RELAXED))
		return true;
	__atomic_store_n(&watch->posted, true, __ATOMIC_RELAXED);
	// The ordinary post waits while the queue is full, which is for ever if the machine is waiting for lwIP to send.
	if (modMessagePostToMachineFromISR(watch->the, deliver, watch) == 0)
		return true;
	__atomic_store_n(&watch->posted, false, __ATOMIC_RELAXED);
	return false;
}

CoapWatch *coapWatchStart(xsMachine *the, CoapUdp *udp, void (*onReadable)(void *context), void *context)
{
	CoapWatch *watch = malloc(sizeof(CoapWatch));
	if (watch) {
		*watch = (CoapWatch){.the = the, .udp = udp, .onReadable = onReadable, .context = context};
		coapUdpOnDatagram(udp, post, watch);
	}
	return watch;
}

void coapWatchPause(CoapWatch *watch, bool paused)
{
	// Only a new datagram posts a message, so nothing can spin.
	(void)watch;
	(void)paused;
}

void coapWatchStop(CoapWatch *watch)
{
	coapUdpOnDatagram(watch->udp, NULL, NULL);
	watch->udp = NULL;
	if (!watch->posted)
		free(watch);
}
