// The datagrams between the clients and the server, and what can befall them. Offsets are those of RFC 6347 §4.
#define kLongest 17000
#define kAddresses 4

enum { kChangeCipherSpec = 20, kAlert, kHandshake, kData, kWithConnectionId = 25 };
enum { kClientHello = 1, kHelloVerifyRequest = 3, kServerKeyExchange = 12, kClientKeyExchange = 16 };
enum { kEpoch = 4, kHeader = 13, kMessage = 25, kRandom = 27, kRandomSize = 32 };

// `address` is that of the client's end, whichever way it goes.
typedef struct {
	bool toServer;
	uint32_t address, length;
	uint8_t bytes[kLongest];
} Datagram;

static Datagram flying[48], past[64];
static uint32_t flyingAt, flyingCount, pastCount;

#define COUNT(array) (sizeof(array) / sizeof(*(array)))

static uint32_t read16(const uint8_t *bytes)
{
	return (uint32_t)bytes[0] << 8 | bytes[1];
}

static void write16(uint8_t *bytes, uint32_t value)
{
	bytes[0] = (uint8_t)(value >> 8);
	bytes[1] = (uint8_t)value;
}

static void copyDatagram(Datagram *to, const Datagram *from)
{
	memmove(to, from, offsetof(Datagram, bytes) + from->length);
}

// A full link loses it.
static void launch(const Datagram *datagram)
{
	copyDatagram(&past[pastCount++ % COUNT(past)], datagram);
	if (flyingCount < COUNT(flying))
		copyDatagram(&flying[(flyingAt + flyingCount++) % COUNT(flying)], datagram);
}

// Takes the datagram that has `ahead` others before it.
static void land(Datagram *datagram, uint32_t ahead)
{
	Datagram *chosen = &flying[(flyingAt + ahead) % COUNT(flying)];
	copyDatagram(datagram, chosen);
	copyDatagram(chosen, &flying[flyingAt]);
	flyingAt = (flyingAt + 1) % COUNT(flying);
	flyingCount--;
}

static const Datagram *anyPast(void)
{
	return &past[below(pastCount < COUNT(past) ? pastCount : COUNT(past))];
}

static bool holdsMessage(const uint8_t *record, uint32_t length, uint8_t type)
{
	return length >= kMessage + 2 && record[0] == kHandshake && record[kEpoch] == 0 && record[kHeader] == type;
}

// Makes the lengths in the headers agree with the datagram's, so that damage gets past them.
static void mendLengths(Datagram *datagram)
{
	uint8_t *bytes = datagram->bytes;
	if (datagram->length >= kHeader)
		write16(bytes + 11, datagram->length - kHeader);
	if (datagram->length >= kMessage && bytes[0] == kHandshake && bytes[kEpoch] == 0) {
		write16(bytes + 15, datagram->length - kMessage);
		write16(bytes + 23, datagram->length - kMessage);
	}
}

// Text about as long as a limit, or of any length, after two bytes of length. Returns the size of both.
static uint32_t writeText(uint8_t *bytes, uint32_t limit)
{
	uint32_t length = below(4) ? limit + below(2) : below(450);
	write16(bytes, length);
	for (uint32_t i = 0; i < length; i++)
		bytes[2 + i] = i % 40 == 39 ? '.' : (uint8_t)('a' + below(26));
	if (below(8) == 0)
		bytes[2 + below(length + 1)] = 0;
	return 2 + length;
}

// Gives a hello another server name (RFC 6066 §3), or a key exchange another identity or hint (RFC 4279 §2).
static bool reword(Datagram *datagram)
{
	uint8_t *bytes = datagram->bytes;
	uint32_t length = datagram->length;
	if (holdsMessage(bytes, length, kClientKeyExchange) || holdsMessage(bytes, length, kServerKeyExchange)) {
		datagram->length = kMessage + writeText(bytes + kMessage, DTLS_MAX_IDENTITY);
	} else if (holdsMessage(bytes, length, kClientHello)) {
		// Past the session id, the cookie, the suites and the compression methods.
		uint32_t at = kRandom + kRandomSize;
		for (int field = 0; field < 4 && at + 2 <= length; field++)
			at += field == 2 ? 2 + read16(bytes + at) : 1u + bytes[at];
		if (at + 2 > length || at > 1000)
			return false;
		uint32_t size = writeText(bytes + at + 9, DTLS_MAX_NAME);
		write16(bytes + at, size + 7);
		write16(bytes + at + 2, 0);
		write16(bytes + at + 4, size + 3);
		write16(bytes + at + 6, size + 1);
		bytes[at + 8] = 0;
		datagram->length = at + 9 + size;
	} else
		return false;
	mendLengths(datagram);
	return true;
}

static void append(Datagram *datagram, const uint8_t *bytes, uint32_t length)
{
	if (length > kLongest - datagram->length)
		length = kLongest - datagram->length;
	memcpy(datagram->bytes + datagram->length, bytes, length);
	datagram->length += length;
}

static void resize(Datagram *datagram, uint32_t length)
{
	while (datagram->length < length)
		append(datagram, anyBytes(), length - datagram->length < 4096 ? length - datagram->length : 4096);
	datagram->length = length;
	mendLengths(datagram);
}

// A record with a plausible header and any body. `largest` is the longest datagram that is read.
static void invent(Datagram *datagram, uint32_t largest)
{
	static const uint8_t types[] = {kChangeCipherSpec, kAlert, kAlert, kHandshake, kHandshake, kData, kData, 24, 25};
	static const uint8_t sizes[] = {0, 1, 2, 2, 7, 8, 12, 15, 16, 17, 18, 40, 60};
	const uint8_t header[kHeader] = {PICK(types), 0xfe, below(8) ? 0xfd : 0xff, 0, below(8) ? below(3) > 0 : 2,
		below(8) ? 0 : 0xff, 0, 0, 0, below(8) == 0, below(12)};
	datagram->toServer = below(2);
	datagram->address = below(kAddresses);
	datagram->length = 0;
	append(datagram, header, kHeader);
	resize(datagram, below(10) ? (uint32_t)kHeader + PICK(sizes) : largest - 2 + below(4));
	if (below(2))
		datagram->bytes[kHeader] = (uint8_t)below(3); // a hello, or the level of an alert
}

// Puts messages of one byte and any type, numbered a little higher, behind the one in a record.
static void addMessages(Datagram *datagram)
{
	uint8_t *bytes = datagram->bytes;
	if (datagram->length < kMessage || bytes[0] != kHandshake || bytes[kEpoch] != 0)
		return;
	for (uint32_t count = 1 + below(10); count > 0; count--) {
		const uint8_t message[] = {below(24), 0, 0, 1, 0, bytes[kHeader + 5] + below(5), 0, 0, 0, 0, 0, 1, 0};
		append(datagram, message, sizeof(message));
	}
	write16(bytes + 11, datagram->length - kHeader);
}

static void damage(Datagram *datagram)
{
	static const uint8_t edges[] = {0, 1, 2, 20, 21, 22, 23, 0x7f, 0x80, 0xfe, 0xff};
	uint32_t length = datagram->length, at = below(below(2) && length > kMessage ? kMessage : length + 1);
	switch (below(11)) {
	case 0: datagram->length = at; break;
	case 1: resize(datagram, at); break;
	case 2: resize(datagram, length < 2000 ? length + 1 + below(40) : length); break;
	case 3: datagram->address = below(kAddresses); break;
	case 4: datagram->toServer = !datagram->toServer; break;
	case 5: {
		const Datagram *other = anyPast();
		append(datagram, other->bytes, other->length);
		break;
	}
	case 6: addMessages(datagram); break;
	case 7:
	case 8: datagram->bytes[at % kLongest] = PICK(edges); break;
	default: datagram->bytes[at % kLongest] ^= (uint8_t)(1 << below(8));
	}
}
