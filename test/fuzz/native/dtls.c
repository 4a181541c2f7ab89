// The DTLS core as clients and as their server, over a link in memory that goes bad and then heals. An input is a
// datagram that arrives while it is bad. The first argument names the library.
#define _GNU_SOURCE
#include "dtls-backend.h"
#include "fuzz.h"

#include "dtls-world.h"

#include "dtls-link.h"

#include "dtls-ends.h"

#define kStormInputs 250

static void addKeys(End *end, const char *name, const Keys *keys)
{
	REQUIRE(give(end, DTLS_OP_SET, 0, DTLS_FIELD_SERVER_NAME, name, strlen(name)) == 0);
	if (!setup.usesGnuTls)
		REQUIRE(give(end, DTLS_OP_ADD_CERTIFICATE, 0, 0, keys->certificate.data, keys->certificate.size) == 0);
	REQUIRE(give(end, DTLS_OP_ADD_KEY, 0, 0, keys->key.data, keys->key.size) == 0);
	hangUp(end, 0, false);
}

static void openEnd(End *end, const Keys *keys)
{
	int checks = DTLS_VERIFY_CHAIN | DTLS_VERIFY_NAME | DTLS_VERIFY_DATES | DTLS_VERIFY_CLIENT;
	// At times the server has both modes, whichever its clients use.
	bool hasBoth = end == &server && below(setup.usesGnuTls ? 2 : 6) == 0;
	int flags = setup.usesGnuTls ? DTLS_USE_GNUTLS : 0;
	if (setup.usesPublicKeys || hasBoth)
		flags |= DTLS_USE_PUBLIC_KEYS | checks;
	if (!setup.usesPublicKeys || hasBoth)
		flags |= DTLS_USE_PSK;
	*end = (End){.host = {answer}, .engine = dtls_new(flags, kSlots, (int)setup.datagramSize, (int)setup.mtu, 3)};
	REQUIRE(end->engine);
	if (setup.usesGnuTls && below(2))
		REQUIRE(give(end, DTLS_OP_SET, 0, DTLS_FIELD_HINT, "hall", 4) == 0);
	if (!(flags & DTLS_USE_PUBLIC_KEYS))
		return;
	addKeys(end, "", keys);
	if (setup.usesGnuTls)
		return;
	REQUIRE(give(end, DTLS_OP_ADD_ROOT, 0, 0, rootKeys.certificate.data, rootKeys.certificate.size) == 0);
	if (end == &server)
		addKeys(end, "*.hub.test", &wildKeys);
}

// A client that is there already restarts without a word.
static void dial(uint32_t address, Flaw flaw)
{
	static const char *const names[] = {"", "hub.test", "a.hub.test"}, *const wrongNames[] = {"hub.tes", "a.b.hub.test"};
	for (int slot = 0; slot < kSlots; slot++) {
		if (client.sessions[slot].phase != kFree && client.sessions[slot].address == address)
			hangUp(&client, slot, false);
	}
	int slot = claim(&client, address);
	client.sessions[slot].flaw = flaw;
	const char *name = flaw == kMisnamed ? wrongNames[address % 2] : PICK(names);
	REQUIRE(give(&client, DTLS_OP_SET, slot, DTLS_FIELD_SERVER_NAME, name, strlen(name)) == 0);
	REQUIRE(call(&client, DTLS_OP_CONNECT, slot, !setup.usesPublicKeys) == 0);
	step(&client, slot, false);
}

static Flaw anyFlaw(void)
{
	if (below(3))
		return kSound;
	if (!setup.usesPublicKeys)
		return below(2) ? kWrongKey : kUnknownIdentity;
	return setup.usesGnuTls || below(2) ? kDistrustful : kMisnamed;
}

static void passTime(uint32_t ms)
{
	nowMs += ms;
	for (int i = 0; i < 2 * kSlots; i++) {
		End *end = i < kSlots ? &server : &client;
		const Session *session = &end->sessions[i % kSlots];
		if (session->phase == kShaking && nowMs - session->begunMs >= 60000)
			hangUp(end, i % kSlots, false);
		else if (session->phase == kShaking && below(2))
			step(end, i % kSlots, true);
	}
}

static void drain(void)
{
	static Datagram datagram;
	for (int count = 0; flyingCount > 0; count++) {
		REQUIRE(count < 2000 && "the ends fall silent");
		land(&datagram, 0);
		deliver(&datagram);
	}
}

// What an application does between two datagrams.
static void act(void)
{
	End *end = below(2) ? &server : &client;
	uint32_t address = below(kAddresses), choice = below(100);
	int slot = find(end, address, kEstablished);
	if (choice < 2)
		passTime(below(3) ? 1000 : below(4 * kCookieLifeMs));
	else if (choice < 5 && slot >= 0)
		hangUp(end, slot, true);
	else if (choice < 50 && slot >= 0)
		writeMessage(end, slot, 1 + below(below(8) ? 60 : setup.datagramSize < 2000 ? setup.datagramSize - 60 : 2000));
	else if (choice >= (find(&client, address, kEstablished) < 0 ? 80 : 97) && flyingCount < 3)
		dial(address, anyFlaw());
}

// One input. One in `calm` of the datagrams under way meets each kind of harm.
static void arrive(uint32_t calm)
{
	static Datagram datagram;
	if (flyingCount > 1 && below(2 * calm) == 0)
		land(&datagram, 0); // lost
	const Datagram *next = &flying[(flyingAt + 1) % COUNT(flying)];
	if (flyingCount > 1 && below(next->bytes[0] == kChangeCipherSpec ? 3 : calm) == 0) {
		// One comes early, once or twice and with other record numbers, as if its flight had been repeated.
		copyDatagram(&datagram, next);
		datagram.bytes[10] += (uint8_t)(4 + below(20));
		if (below(2))
			deliver(&datagram);
		datagram.bytes[10]++;
	} else if (flyingCount > 0 && below(4)) {
		land(&datagram, below(calm) ? 0 : below(flyingCount));
		if (below(calm) == 0)
			launch(&datagram);
		if (below(calm) == 0)
			damage(&datagram);
		else if (below(6) == 0)
			reword(&datagram);
		else if (holdsMessage(datagram.bytes, datagram.length, kClientHello) && below(10) == 0)
			datagram.address ^= 1 + below(2);
	} else if (below(3) == 0)
		invent(&datagram, setup.datagramSize);
	else {
		copyDatagram(&datagram, anyPast());
		if (below(4) == 0)
			datagram.address = below(kAddresses);
		for (uint32_t count = below(3); count > 0; count--)
			damage(&datagram);
	}
	deliver(&datagram);
}

// Whether both ends have the same association at an address. If so, a message must pass each way.
static bool converse(uint32_t address)
{
	int near = find(&client, address, kEstablished), far = find(&server, address, kEstablished);
	if (near < 0 || far < 0 || memcmp(client.sessions[near].random, server.sessions[far].random, kRandomSize))
		return false;
	uint32_t before = messagesRead;
	writeMessage(&client, near, 1 + below(60));
	writeMessage(&server, far, 1 + below(60));
	drain();
	REQUIRE(messagesRead == before + 2 && "an association survives noise");
	return true;
}

static void heal(void)
{
	drain();
	passTime(60000);
	for (uint32_t address = 0; address < kAddresses; address++) {
		if (converse(address))
			REACH("survived");
	}
	// In the storm, a flawed handshake mostly fails before its flaw shows.
	for (uint32_t address = 0; address < 2; address++) {
		dial(address, setup.usesPublicKeys && !setup.usesGnuTls ? kMisnamed : anyFlaw());
		drain();
	}
	uint32_t address = below(kAddresses);
	dial(address, kSound);
	drain();
	REQUIRE(converse(address) && "a sound handshake succeeds");
	hangUp(&client, find(&client, address, kEstablished), true);
	drain();
	REQUIRE(find(&server, address, kEstablished) < 0 && "close_notify is heard");
}

static void episode(long inputs, bool usesPublicKeys)
{
	static const uint32_t sizes[] = {512, 512, 700, 1500, 1500, 16448}, calms[] = {4, 10, 30};
	setup.usesPublicKeys = usesPublicKeys;
	setup.datagramSize = PICK(sizes);
	setup.mtu = below(2) || setup.datagramSize < 1152 ? 512 : 1152;
	setup.identityLength = below(2) ? DTLS_MAX_IDENTITY : 8 + below(DTLS_MAX_IDENTITY - 8);
	setup.keyLength = below(2) ? 16 : setup.usesGnuTls ? DTLS_MAX_KEY : 32;
	setup.identity = anyBytes();
	setup.key = anyBytes();
	openEnd(&server, &hubKeys);
	openEnd(&client, &sensorKeys);
	dial(0, kSound);
	if (below(2))
		drain();
	for (uint32_t calm = PICK(calms); inputs > 0; inputs--) {
		act();
		arrive(calm);
	}
	heal();
	// The other associations are left to dtls_free(), and the leak check at exit sees whether they came free.
	dtls_free(server.engine);
	dtls_free(client.engine);
	while (sentCount > 0)
		free(sent[--sentCount].bytes);
	pastCount = 0;
}

int main(int count, char **arguments)
{
	long left = begin(count - 1, arguments + 1);
	setup.usesGnuTls = !strcmp(arguments[1], "gnutls");
	gnutls_realloc = grow;
	makeKeys(&rootKeys, NULL, "root", NULL, NULL);
	makeKeys(&hubKeys, &rootKeys, "hub", "coaps://hub.test:5684/", addresses[kAddresses] + 12);
	makeKeys(&wildKeys, &rootKeys, "wild", "*.hub.test", NULL);
	makeKeys(&sensorKeys, &rootKeys, "sensor", NULL, NULL);
	// Public keys are slow, most of all in Mbed TLS.
	for (int index = 0; left > 0; index++, left -= kStormInputs)
		episode(left < kStormInputs ? left : kStormInputs, index % (setup.usesGnuTls ? 3 : 8) == 1);
	return 0;
}
