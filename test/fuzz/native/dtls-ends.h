// The two ends of the link. They call the core as targets/dtls/sessions.ts does, and check each thing that it does.
#include <sanitizer/asan_interface.h>
#include <sanitizer/lsan_interface.h>

#define kSlots (2 * kAddresses + 1)
#define kCookieLifeMs (2 << 16)

typedef enum { kSound, kWrongKey, kUnknownIdentity, kDistrustful, kMisnamed } Flaw;

typedef struct {
	enum { kFree, kShaking, kEstablished } phase;
	uint32_t address, newest;
	uint64_t begunMs;
	Flaw flaw; // of a client
	bool sawTrueKey;
	uint8_t random[kRandomSize]; // the client's, which tells who the true peer is
} Session;

typedef struct {
	dtls_host host;
	dtls_engine *engine;
	Session sessions[kSlots];
} End;

// An encrypted record or a cookie, as it was sent.
typedef struct {
	const End *from;
	Session session;
	uint8_t *bytes;
	const uint8_t *plaintext;
	uint32_t length, plainLength;
	uint64_t sentMs;
	bool isCookie, isFarewell, wasRead;
} Sent;

static End server, client;
static Sent sent[8192];
static uint32_t sentCount, messagesRead;

static struct {
	bool usesGnuTls, usesPublicKeys;
	uint32_t datagramSize, mtu, identityLength, keyLength;
	const uint8_t *identity, *key;
} setup;

// The clients' differ only in the zone, the port or the family. The last is the server's.
static const uint8_t addresses[kAddresses + 1][DTLS_ADDRESS_SIZE] = {
	{0xfe, 0x80, [15] = 1, [17] = 1, [21] = 1},
	{0xfe, 0x80, [15] = 1, [17] = 1, [21] = 2},
	{0xfe, 0x80, [15] = 1, [17] = 2, [21] = 1},
	{[10] = 0xff, 0xff, 192, 0, 2, 2, 0, 1},
	{[10] = 0xff, 0xff, 192, 0, 2, 1, 0, 1},
};

static int call(End *end, int op, int slot, int value)
{
	return dtls_call(end->engine, &end->host, op, slot, value, NULL, 0);
}

// The core gets its bytes in a block of just their size, which is gone when it returns.
static int give(End *end, int op, int slot, int value, const void *bytes, uint32_t length)
{
	uint8_t *block = memcpy(malloc(length), bytes, length);
	int result = dtls_call(end->engine, &end->host, op, slot, value, block, length);
	free(block);
	return result;
}

// Likewise for what it writes. It may touch no byte beyond the length that it returns.
static int fetch(End *end, int op, int slot, int value, uint8_t *bytes, uint32_t capacity)
{
	uint8_t *block = memset(malloc(capacity), 0xee, capacity);
	int result = dtls_call(end->engine, &end->host, op, slot, value, block, capacity);
	for (int i = result < 0 ? 0 : result; i < (int)capacity && i < result + 64; i++)
		REQUIRE(block[i] == 0xee);
	memcpy(bytes, block, capacity);
	free(block);
	return result;
}

static bool fieldIs(End *end, int slot, int field, const void *expected, uint32_t length)
{
	uint8_t bytes[1000];
	uint32_t capacity = below(sizeof(bytes)) >> below(8);
	int whole = fetch(end, DTLS_OP_GET, slot, field, bytes, capacity);
	REQUIRE(whole >= 0);
	return fetch(end, DTLS_OP_GET, slot, field, bytes, sizeof(bytes)) == (int)length && !memcmp(bytes, expected, length);
}

static bool shows(End *end, int slot, const Keys *keys)
{
	const gnutls_datum_t *der = setup.usesGnuTls ? &keys->publicKey : &keys->certificate;
	return fieldIs(end, slot, DTLS_FIELD_SHOWN, der->data, der->size);
}

static int answer(dtls_host *host, int question, int slot)
{
	End *end = (End *)host;
	Session *session = &end->sessions[slot];
	REQUIRE(call(end, DTLS_OP_CLOSE, slot, 0) == DTLS_INVALID);
	if (question == DTLS_ASK_TRUST) {
		session->sawTrueKey =
			end == &server ? shows(end, slot, &sensorKeys) : shows(end, slot, &hubKeys) || shows(end, slot, &wildKeys);
		return session->flaw != kDistrustful && (session->sawTrueKey || !setup.usesGnuTls);
	}
	if (question == DTLS_ASK_CLIENT_KEY) {
		if (!fieldIs(end, slot, DTLS_FIELD_SHOWN, "", 0))
			REACH("hint");
		const uint8_t *identity = setup.identity + (session->flaw == kUnknownIdentity);
		REQUIRE(give(end, DTLS_OP_SET, slot, DTLS_FIELD_IDENTITY, identity, setup.identityLength) == 0);
	} else if (!fieldIs(end, slot, DTLS_FIELD_IDENTITY, setup.identity, setup.identityLength))
		return false;
	session->sawTrueKey = true;
	return give(end, DTLS_OP_SET, slot, DTLS_FIELD_KEY, setup.key + (session->flaw == kWrongKey), setup.keyLength) == 0;
}

static uint32_t headerSize(const uint8_t *record)
{
	return kHeader + (record[0] == kWithConnectionId ? DTLS_CONNECTION_ID_SIZE : 0);
}

// The size of the record that starts these bytes, or 0 if it is not one or not whole.
static uint32_t recordSize(const uint8_t *bytes, uint32_t length)
{
	if (length < kHeader || length < headerSize(bytes))
		return 0;
	uint32_t size = headerSize(bytes) + read16(bytes + headerSize(bytes) - 2);
	return bytes[0] >= kChangeCipherSpec && bytes[0] <= kWithConnectionId && size <= length ? size : 0;
}

static Sent *note(const End *end, const Session *session, const uint8_t *bytes, uint32_t length)
{
	REQUIRE(sentCount < COUNT(sent));
	sent[sentCount] = (Sent){end, *session, memcpy(malloc(length), bytes, length), .length = length, .sentMs = nowMs};
	return &sent[sentCount++];
}

// Sends what the core has written, and returns how many datagrams that was.
static int flush(End *end, Session *session, bool isFarewell)
{
	static Datagram datagram;
	for (int count = 0;; count++) {
		REQUIRE(count < 64 && "the output ends");
		int length = fetch(end, DTLS_OP_TAKE, 0, 0, datagram.bytes, setup.datagramSize);
		if (length == DTLS_WAITING)
			return count;
		REQUIRE(length > 0 && (session->phase == kEstablished || length <= (int)setup.mtu));
		datagram.toServer = end == &client;
		datagram.address = session->address;
		datagram.length = (uint32_t)length;
		for (uint32_t at = 0, size; at < datagram.length; at += size) {
			const uint8_t *record = datagram.bytes + at;
			size = recordSize(record, datagram.length - at);
			REQUIRE(size > 0 && "only whole records are sent");
			if (record[kEpoch] != 0)
				note(end, session, record, size)->isFarewell = isFarewell;
			else if (holdsMessage(record, size, kHelloVerifyRequest))
				note(end, session, record + kMessage + 3, size - kMessage - 3)->isCookie = true;
			else if (holdsMessage(record, size, kClientHello) && !read16(record + 20))
				memcpy(session->random, record + kRandom, kRandomSize);
		}
		launch(&datagram);
	}
}

static void hangUp(End *end, int slot, bool notify)
{
	REQUIRE(call(end, DTLS_OP_CLOSE, slot, notify) == 0);
	flush(end, &end->sessions[slot], true);
	end->sessions[slot] = (Session){kFree};
	REQUIRE(call(end, DTLS_OP_STEP, slot, 0) == DTLS_INVALID && fieldIs(end, slot, DTLS_FIELD_IDENTITY, "", 0));
}

// The slot in this phase at an address, or -1. A free slot is at 0.
static int find(const End *end, uint32_t address, uint32_t phase)
{
	for (int slot = 0; slot < kSlots; slot++) {
		if (end->sessions[slot].phase == phase && end->sessions[slot].address == address)
			return slot;
	}
	return -1;
}

static int claim(End *end, uint32_t address)
{
	int slot = find(end, 0, kFree);
	REQUIRE(slot >= 0);
	end->sessions[slot] = (Session){kShaking, address, .begunMs = nowMs};
	const uint8_t *peer = addresses[end == &server ? address : kAddresses];
	REQUIRE(give(end, DTLS_OP_SET, slot, DTLS_FIELD_ADDRESS, peer, DTLS_ADDRESS_SIZE) == 0);
	REQUIRE(give(end, DTLS_OP_SET, slot, DTLS_FIELD_CONNECTION_ID, anyBytes(), DTLS_CONNECTION_ID_SIZE) == 0);
	return slot;
}

// An encrypted record that the session's true peer sent. The version is left out: it need not be authenticated.
static Sent *fromTruePeer(const End *end, const Session *session, const uint8_t *record, uint32_t length)
{
	for (Sent *each = sent; each < sent + sentCount; each++) {
		bool isPeer = each->from != end && !memcmp(each->session.random, session->random, kRandomSize);
		if (isPeer && !each->isCookie && each->length == length && each->bytes[0] == record[0] &&
			!memcmp(each->bytes + 3, record + 3, length - 3))
			return each;
	}
	return NULL;
}

static void establish(End *end, int slot)
{
	Session *session = &end->sessions[slot];
	bool peerIsSound = false;
	for (const Sent *each = sent; each < sent + sentCount; each++) {
		if (each->from != end && !each->isCookie && !memcmp(each->session.random, session->random, kRandomSize))
			peerIsSound = each->session.flaw == kSound;
	}
	REQUIRE(peerIsSound && session->flaw == kSound && session->sawTrueKey && "only true peers connect");
	int mode = call(end, DTLS_OP_GET, slot, DTLS_FIELD_MODE);
	REQUIRE(mode == (!setup.usesPublicKeys ? DTLS_MODE_PSK : setup.usesGnuTls ? DTLS_MODE_RAW_KEY : DTLS_MODE_CERTIFICATE));
	if (mode == DTLS_MODE_PSK) {
		REQUIRE(fieldIs(end, slot, DTLS_FIELD_IDENTITY, setup.identity, setup.identityLength));
		REACH("pre-shared key");
	} else {
		REQUIRE(mode == DTLS_MODE_RAW_KEY || end == &client || fieldIs(end, slot, DTLS_FIELD_IDENTITY, "sensor", 6));
		REACH("public key");
	}
	int old = find(end, session->address, kEstablished);
	if (old >= 0)
		hangUp(end, old, false);
	session->phase = kEstablished;
}

// The sanitizer does not see from one field of a struct into the next.
static void checkFields(const End *end, int slot)
{
	static const uint8_t zeros[DTLS_MAX_KEY];
	const dtls_session *inner = &end->engine->sessions[slot];
	const uint8_t *peer = addresses[end == &server ? end->sessions[slot].address : kAddresses];
	REQUIRE(inner->identity_length <= DTLS_MAX_IDENTITY && !memcmp(inner->address, peer, DTLS_ADDRESS_SIZE));
	REQUIRE(memchr(inner->server_name, 0, sizeof(inner->server_name)));
	REQUIRE(!memcmp(end->engine->key, zeros, sizeof(zeros)) && "no key is left behind");
	if (end == &server && strlen(inner->server_name) > 200)
		REACH("long name");
}

static void step(End *end, int slot, bool retransmit)
{
	int result = call(end, DTLS_OP_STEP, slot, retransmit);
	checkFields(end, slot);
	if (flush(end, &end->sessions[slot], result == DTLS_ENDED) > 0 && retransmit)
		REACH("retransmitted");
	if (result == 0)
		establish(end, slot);
	if (result == 0 || result == DTLS_WAITING)
		return;
	int cause = call(end, DTLS_OP_GET, slot, DTLS_FIELD_CAUSE);
	REQUIRE(result == DTLS_ENDED && cause != 0 && cause != DTLS_CAUSE_OUT_OF_MEMORY);
	// GnuTLS leaks the message that overfills its queue. The core keeps that from a server, but not from a client.
	if (end == &client && call(end, DTLS_OP_GET, slot, DTLS_FIELD_ERROR) == GNUTLS_E_TOO_MANY_HANDSHAKE_PACKETS)
		__lsan_ignore_object((void *)~lastGrown);
	if (cause == DTLS_CAUSE_ALERT)
		REACH("alert");
	else if (cause == DTLS_CAUSE_WRONG_KEY)
		REACH("wrong key");
	else if (cause == DTLS_CAUSE_UNKNOWN_IDENTITY)
		REACH("unknown identity");
	else if (cause == DTLS_CAUSE_PROTOCOL)
		REACH("bad handshake");
	else if (cause == DTLS_CAUSE_REJECTED || cause == DTLS_CAUSE_MISNAMED)
		REACH("key refused");
	hangUp(end, slot, false);
}

static void greet(uint32_t address, const uint8_t *record, uint32_t length)
{
	int pending = find(&server, address, kShaking), slot = claim(&server, address);
	int result = call(&server, DTLS_OP_ACCEPT, slot, (int)(nowMs >> 16));
	checkFields(&server, slot);
	bool hasCookie = false, hasStaleCookie = false, hasOthersCookie = false;
	for (const Sent *each = sent; each < sent + sentCount; each++) {
		if (each->isCookie && memmem(record, length, each->bytes, each->length)) {
			bool isFresh = nowMs - each->sentMs < kCookieLifeMs;
			*(each->session.address != address ? &hasOthersCookie : isFresh ? &hasCookie : &hasStaleCookie) = true;
		}
	}
	if (hasStaleCookie)
		REACH("stale cookie");
	if (hasOthersCookie)
		REACH("another's cookie");
	if (result != 0) {
		REQUIRE(flush(&server, &server.sessions[slot], true) <= 1);
		hangUp(&server, slot, false);
		return;
	}
	REQUIRE(hasCookie && "only a fresh cookie of this address is good");
	memcpy(server.sessions[slot].random, record + kRandom, kRandomSize);
	if (pending >= 0)
		hangUp(&server, pending, false);
	step(&server, slot, false);
}

static void readRecord(End *end, int slot, const uint8_t *record, uint32_t length)
{
	static uint8_t plaintext[kLongest];
	Session *session = &end->sessions[slot];
	Sent *original = fromTruePeer(end, session, record, length);
	uint32_t capacity = below(4) ? setup.datagramSize : below(40), number = read16(record + 9);
	ASAN_UNPOISON_MEMORY_REGION(end->engine->input, setup.datagramSize); // the plaintext goes there
	int result = fetch(end, DTLS_OP_READ, slot, 0, plaintext, capacity);
	bool isNew = original && original->plaintext && !original->wasRead;
	if (result >= 0) {
		REQUIRE(isNew && "only what the true peer sent is read, and once");
		REQUIRE(result == (int)original->plainLength);
		REQUIRE(!memcmp(plaintext, original->plaintext, capacity < (uint32_t)result ? capacity : (uint32_t)result));
		REQUIRE(flush(end, session, false) == 0);
		original->wasRead = true;
		session->newest = number > session->newest ? number : session->newest;
		messagesRead++;
		if (capacity < (uint32_t)result)
			REACH("cut short");
	} else if (result == DTLS_WAITING) {
		// RFC 6347 §4.1.2.6: the window holds at least 32 records.
		REQUIRE(!(isNew && !memcmp(original->bytes, record, 3) && number + 32 > session->newest) && "a sound record is read");
		flush(end, session, false);
		if (!original)
			REACH("forged");
		else if (original->wasRead)
			REACH("replayed");
	} else {
		REQUIRE(original && original->isFarewell && "only the true peer ends an association");
		bool isOrderly = call(end, DTLS_OP_GET, slot, DTLS_FIELD_CAUSE) == DTLS_CAUSE_PEER_CLOSED;
		if (isOrderly)
			REACH("closed");
		hangUp(end, slot, isOrderly);
	}
}

static void writeMessage(End *end, int slot, uint32_t length)
{
	const uint8_t *bytes = anyBytes();
	REQUIRE(give(end, DTLS_OP_WRITE, slot, 0, bytes, length) == 0 && flush(end, &end->sessions[slot], false) == 1);
	sent[sentCount - 1].plaintext = bytes;
	sent[sentCount - 1].plainLength = length;
}

// The core's copy of a record lies in a larger block, whose rest is poisoned.
static bool feed(End *end, const uint8_t *record, uint32_t length)
{
	ASAN_UNPOISON_MEMORY_REGION(end->engine->input, setup.datagramSize);
	bool fits = length <= setup.datagramSize;
	REQUIRE(give(end, DTLS_OP_FEED, 0, 0, record, length) == (fits ? 0 : DTLS_INVALID));
	if (fits)
		ASAN_POISON_MEMORY_REGION(end->engine->input + length, setup.datagramSize - length);
	else
		REACH("too large");
	return fits;
}

// Routes a record as targets/dtls/socket.ts does.
static void route(End *end, uint32_t address, const uint8_t *record, uint32_t length)
{
	int pending = find(end, address, kShaking), established = find(end, address, kEstablished), slot;
	if (record[kEpoch] == 0) {
		bool isHello = length >= kRandom + kRandomSize + 2 && holdsMessage(record, length, kClientHello);
		if (end == &server && isHello && (pending < 0 || memcmp(end->sessions[pending].random, record + kRandom, kRandomSize)))
			return greet(address, record, length);
		slot = pending;
	} else if (record[0] == kData)
		slot = established;
	else if (record[0] == kWithConnectionId) {
		bool isFinished = pending >= 0 && !memcmp(record + 11, end->engine->sessions[pending].connection_id, 4);
		bool hasIds = end == &server && !setup.usesGnuTls && dtls_features() & DTLS_HAS_CONNECTION_ID;
		slot = !hasIds ? -1 : isFinished ? pending : established;
	} else
		slot = established < 0 || (pending >= 0 && record[0] == kHandshake) ? pending : established;
	if (slot >= 0 && slot == pending)
		step(end, slot, false);
	else if (slot >= 0)
		readRecord(end, slot, record, length);
}

static void deliver(const Datagram *datagram)
{
	End *end = datagram->toServer ? &server : &client;
	uint32_t at = 0;
	for (uint32_t size; (size = recordSize(datagram->bytes + at, datagram->length - at)); at += size) {
		if (datagram->bytes[at + 1] != 0xfe)
			break;
		if (feed(end, datagram->bytes + at, size))
			route(end, datagram->address, datagram->bytes + at, size);
	}
	// The script drops what is not a record, but the core's safety must not rest on that.
	if ((at > 0 && at == datagram->length) || !feed(end, datagram->bytes + at, datagram->length - at))
		return;
	if (datagram->length - at < kHeader)
		REACH("part of a header");
	int pending = find(end, datagram->address, kShaking);
	if (pending >= 0 && !(end == &server && holdsMessage(datagram->bytes + at, datagram->length - at, kClientHello)))
		step(end, pending, false);
	else if (end == &server)
		greet(datagram->address, datagram->bytes + at, datagram->length - at);
}
