// What the targets for a socket share.
#include "coapUdp.h"
#include "fuzz.h"

// Receives into a block of just the capacity, so that the sanitizer sees any byte beyond it. The first `kept` bytes of
// the datagram must come as far as they fit, and the rest of the block must stay as it was.
static inline int32_t receiveChecked(CoapUdp *udp, uint32_t capacity, CoapDatagram *datagram, const uint8_t *expected, uint32_t kept)
{
	uint8_t *block = malloc(capacity);
	memset(block, 0xee, capacity);
	int32_t length = coapUdpReceive(udp, block, capacity, datagram);
	uint32_t common = kept < capacity ? kept : capacity;
	REQUIRE(!memcmp(block, expected, common));
	for (uint32_t i = common; i < capacity; i++)
		REQUIRE(block[i] == 0xee);
	free(block);
	if (kept > capacity)
		REACH("cut short");
	else if (kept > 0)
		REACH("whole");
	else if (length == 0)
		REACH("empty");
	return length;
}
