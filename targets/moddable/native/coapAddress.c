#include "coapAddress.h"

#include <string.h>

#define kZoneNameSize 16
#define kZoneDigits 9

static bool isDigit(char c)
{
	return c >= '0' && c <= '9';
}

static int hexValue(char c)
{
	if (isDigit(c))
		return c - '0';
	c |= 0x20;
	return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

// A leading zero is refused, since some parsers read it as octal.
static bool parseIPv4(const char *at, const char *end, uint32_t *word)
{
	uint32_t value = 0;
	for (int i = 0; i < 4; i++) {
		if (i > 0 && (at == end || *at++ != '.'))
			return false;
		const char *first = at;
		uint32_t octet = 0;
		while (at < end && at - first < 3 && isDigit(*at))
			octet = octet * 10 + (uint32_t)(*at++ - '0');
		if (at == first || octet > 255 || (*first == '0' && at - first > 1))
			return false;
		value = value << 8 | octet;
	}
	*word = value;
	return at == end;
}

static bool parseIPv6(const char *at, const char *end, uint32_t word[4])
{
	uint16_t groups[8];
	int count = 0, gap = -1;
	if (end - at >= 2 && at[0] == ':' && at[1] == ':') {
		gap = 0;
		at += 2;
	}
	while (at < end) {
		uint32_t value;
		if (count <= 6 && parseIPv4(at, end, &value)) {
			groups[count++] = (uint16_t)(value >> 16);
			groups[count++] = (uint16_t)value;
			break;
		}
		const char *first = at;
		for (value = 0; at < end && at - first < 4 && hexValue(*at) >= 0; at++)
			value = value << 4 | (uint32_t)hexValue(*at);
		if (at == first || count == 8)
			return false;
		groups[count++] = (uint16_t)value;
		if (at == end)
			break;
		if (*at++ != ':' || at == end)
			return false;
		if (*at == ':' && gap < 0) {
			gap = count;
			at++;
		}
	}
	if (gap < 0 ? count != 8 : count == 8)
		return false;
	memset(word, 0, 4 * sizeof(*word));
	for (int i = 0; i < count; i++) {
		int place = i < gap ? i : i + 8 - count;
		word[place / 2] |= (uint32_t)groups[i] << (place % 2 ? 0 : 16);
	}
	return true;
}

static uint32_t parseZone(const char *text, size_t length, CoapZoneLookup lookup)
{
	uint32_t index = 0;
	size_t digits = 0;
	while (digits < length && digits < kZoneDigits && isDigit(text[digits]))
		index = index * 10 + (uint32_t)(text[digits++] - '0');
	if (digits == length)
		return index;
	if (!lookup || length >= kZoneNameSize || memchr(text, 0, length))
		return 0;
	char name[kZoneNameSize] = {0};
	memcpy(name, text, length);
	return lookup(name);
}

CoapAddressResult coapAddressParse(CoapAddress *address, const char *text, size_t length, CoapZoneLookup lookup)
{
	if (length >= 2 && text[0] == '[' && text[length - 1] == ']') {
		text++;
		length -= 2;
	}
	const char *percent = memchr(text, '%', length);
	const char *end = percent ? percent : text + length;
	memset(address, 0, sizeof(*address));
	if (parseIPv4(text, end, &address->word[3])) {
		address->word[2] = 0xffff;
		if (percent && !coapAddressIsMulticast(address))
			return kCoapAddressMalformed;
	}
	else if (!parseIPv6(text, end, address->word))
		return kCoapAddressMalformed;
	if (!percent)
		return kCoapAddressOk;
	address->zone = parseZone(percent + 1, length - (size_t)(percent + 1 - text), lookup);
	return address->zone ? kCoapAddressOk : kCoapAddressUnknownZone;
}

static CoapSource *setOf(CoapSources *sources, const CoapAddress *peer)
{
	uint32_t mixed = peer->word[0] ^ peer->word[1] ^ peer->word[2] ^ peer->word[3];
	uint32_t hash = ((mixed * 0x2c1b3c6du) ^ peer->port) * 0x297a2d39u;
	return sources->entries + (hash >> 12) % sources->sets * kCoapSourceWays;
}

CoapSource *coapSourcesFind(CoapSources *sources, const CoapAddress *peer)
{
	CoapSource *set = setOf(sources, peer);
	for (int i = 0; i < kCoapSourceWays; i++) {
		if (set[i].heard && coapAddressEquals(&set[i].peer, peer))
			return &set[i];
	}
	return NULL;
}

void coapSourcesRemember(CoapSources *sources, const CoapAddress *peer, const uint32_t local[4])
{
	if (!++sources->clock)
		sources->clock = 1;
	CoapSource *entry = coapSourcesFind(sources, peer);
	if (!entry) {
		CoapSource *set = entry = setOf(sources, peer);
		for (int i = 1; i < kCoapSourceWays && entry->heard; i++) {
			if (!set[i].heard || sources->clock - set[i].heard > sources->clock - entry->heard)
				entry = &set[i];
		}
		entry->peer = *peer;
	}
	memcpy(entry->local, local, sizeof(entry->local));
	entry->heard = sources->clock;
}
