// As much of RFC 7252 §3 as the workloads need.
#include "load.h"

#include <string.h>

void beginRequest(Peer *peer, int code)
{
	if (peer->nextId > 0xffff)
		fail("a peer has used all its message ids; lower the count");
	uint32_t id = peer->nextId++;
	peer->request.length = HEAD_LENGTH;
	peer->request.lastOption = 0;
	memcpy(peer->request.bytes, (uint8_t[]){0x40 | TOKEN_LENGTH, code, id >> 8, id}, 4);
	memcpy(peer->request.bytes + 4, &peer->token, TOKEN_LENGTH);
}

// The step from the last number, and the length, must each be under 13.
void addOption(Datagram *datagram, int number, const void *value, int length)
{
	datagram->bytes[datagram->length++] = (number - datagram->lastOption) << 4 | length;
	memcpy(datagram->bytes + datagram->length, value, length);
	datagram->length += length;
	datagram->lastOption = number;
}

void addUintOption(Datagram *datagram, int number, uint32_t value)
{
	uint8_t bytes[] = {value >> 16, value >> 8, value};
	int length = (value > 0) + (value > 0xff) + (value > 0xffff);
	addOption(datagram, number, bytes + 3 - length, length);
}

void addPayload(Datagram *datagram, const void *payload, int length)
{
	datagram->bytes[datagram->length++] = 0xff;
	memcpy(datagram->bytes + datagram->length, payload, length);
	datagram->length += length;
}

// A delta or a length with its extension, or -1.
static int extended(int nibble, const uint8_t **at, const uint8_t *end)
{
	if (nibble < 13)
		return nibble;
	if (nibble == 15 || end - *at < nibble - 12)
		return -1;
	int first = *(*at)++;
	return nibble == 13 ? 13 + first : 269 + (first << 8) + *(*at)++;
}

bool parse(const Datagram *datagram, Message *message)
{
	const uint8_t *head = datagram->bytes, *end = head + datagram->length, *at = head + 4 + (head[0] & 15);
	if (at > end || head[0] >> 6 != 1)
		return false;
	message->type = head[0] >> 4 & 3;
	message->code = head[1];
	message->id = head[2] << 8 | head[3];
	message->token = (Span){head + 4, head[0] & 15};
	message->optionCount = 0;
	for (int number = 0; at < end && *at != 0xff;) {
		int first = *at++;
		int delta = extended(first >> 4, &at, end);
		int length = extended(first & 15, &at, end);
		if (delta < 0 || length < 0 || length > end - at || message->optionCount == 16)
			return false;
		message->options[message->optionCount].number = number += delta;
		message->options[message->optionCount++].value = (Span){at, length};
		at += length;
	}
	message->payload = at < end ? (Span){at + 1, end - at - 1} : (Span){end, 0};
	return at + 1 != end;
}

const Span *findOption(const Message *message, int number, int skip)
{
	for (int i = 0; i < message->optionCount; i++) {
		if (message->options[i].number == number && skip-- == 0)
			return &message->options[i].value;
	}
	return NULL;
}

int uintOption(const Message *message, int number)
{
	const Span *span = findOption(message, number, 0);
	if (!span || span->length > 3)
		return -1;
	int value = 0;
	for (int i = 0; i < span->length; i++)
		value = value << 8 | span->bytes[i];
	return value;
}

bool spanEquals(const Span *span, const void *bytes, int length)
{
	return span && span->length == length && memcmp(span->bytes, bytes, length) == 0;
}
