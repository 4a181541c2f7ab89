// load mode=get|echo|post|download|notify port=N pid=N run=N count=N [seconds=N] [peers=N] [resources=N] [security=S]
//
// Keeps up to 16 confirmable requests under way, each from another peer, until it has had `count` replies or `seconds`
// have passed. It checks every reply, and prints one line of JSON. `pid` is the server, whose CPU time it reads. `run`
// must differ from that of each earlier run against the same server. The payloads are those of servers/content.js.
#include "load.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

enum { WINDOW = 16, BLOCK_SIZE = 1024, BLOCKS = 1024, SZX = 6, PATTERN = 251 };
enum { RESEND_MS = 1500, LONGEST_SILENCE_MS = 30000 };

typedef struct {
	void (*write)(Peer *peer);
	void (*check)(Peer *peer, const Message *reply);
} Mode;

static char **arguments;
static Peer *peers;
static int peerCount, resources, poller, underWay;
static Datagram received;
static int64_t *latencies;
static int measured, capacity;
static bool notifying, measuring;
// How often the server was silent for RESEND_MS.
static int stalls;
// The value that the observers are to see, when the change to it was asked for, and how many have yet to see it.
static int level, unaware;
static int64_t changedNs;

void fail(const char *format, ...)
{
	va_list values;
	va_start(values, format);
	vfprintf(stderr, format, values);
	fputc('\n', stderr);
	exit(1);
}

static const char *argument(const char *name, const char *fallback)
{
	for (char **word = arguments; *word; word++) {
		if (strncmp(*word, name, strlen(name)) == 0 && (*word)[strlen(name)] == '=')
			return *word + strlen(name) + 1;
	}
	if (!fallback)
		fail("%s is missing", name);
	return fallback;
}

static int number(const char *name, const char *fallback, int least, int most)
{
	long value = atol(argument(name, fallback));
	if (value < least || value > most)
		fail("%s is %ld; it must be from %d to %d", name, value, least, most);
	return value;
}

static int64_t readNs(clockid_t clock)
{
	struct timespec time;
	if (clock_gettime(clock, &time))
		fail("the server has ended");
	return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static void expect(bool holds, const char *what)
{
	if (holds)
		return;
	for (int i = 0; i < received.length && i < 48; i++)
		fprintf(stderr, "%02x", received.bytes[i]);
	fail(" is a wrong reply: expected %s", what);
}

static void record(int64_t sinceNs)
{
	if (measuring && measured < capacity)
		latencies[measured++] = readNs(CLOCK_MONOTONIC) - sinceNs;
}

static void addPath(Peer *peer, const char *segment)
{
	addOption(&peer->request, URI_PATH, segment, strlen(segment));
}

static void writeGet(Peer *peer)
{
	static int turn;
	char segment[12] = "test";
	if (resources > 0)
		sprintf(segment, "r%04d", turn++ % resources);
	peer->token++;
	beginRequest(peer, GET);
	addPath(peer, segment);
}

static void checkGet(Peer *peer, const Message *reply)
{
	expect(reply->code == CONTENT && spanEquals(&reply->payload, "Hello, CoAP", 11), "2.05 and the greeting");
	record(peer->sentNs);
}

static void checkEcho(Peer *peer, const Message *reply)
{
	(void)reply;
	expect(spanEquals(&(Span){received.bytes, received.length}, peer->request.bytes, peer->request.length), "the request");
	record(peer->sentNs);
}

static void writePost(Peer *peer)
{
	peer->token++;
	beginRequest(peer, POST);
	addPath(peer, "test");
	addPayload(&peer->request, "temperature=21.5", 16);
}

static void checkPost(Peer *peer, const Message *reply)
{
	static const char *const location[] = {"location1", "location2", "location3"};
	expect(reply->code == CREATED, "2.01");
	for (int i = 0; i < 3; i++)
		expect(spanEquals(findOption(reply, LOCATION_PATH, i), location[i], 9), "the location");
	record(peer->sentNs);
}

// One token serves a whole download, since node-coap finds its cached body by it.
static void writeDownload(Peer *peer)
{
	peer->token += peer->progress == 0;
	beginRequest(peer, GET);
	addPath(peer, "megabyte");
	addUintOption(&peer->request, BLOCK2, peer->progress << 4 | SZX);
}

static void checkDownload(Peer *peer, const Message *reply)
{
	static uint8_t pattern[PATTERN + BLOCK_SIZE];
	for (int i = pattern[1] ? sizeof(pattern) : 0; i < (int)sizeof(pattern); i++)
		pattern[i] = i % PATTERN;
	int block = peer->progress;
	peer->progress = (block + 1) % BLOCKS;
	expect(reply->code == CONTENT, "2.05");
	expect(uintOption(reply, BLOCK2) == (block << 4 | (peer->progress ? 8 : 0) | SZX), "the block that was asked for");
	expect(spanEquals(&reply->payload, pattern + block * BLOCK_SIZE % PATTERN, BLOCK_SIZE), "the bytes of the block");
	record(peer->sentNs);
}

static void writeObserve(Peer *peer, int value)
{
	beginRequest(peer, GET);
	addUintOption(&peer->request, OBSERVE, value);
	addPath(peer, "level");
}

static void writeRegistration(Peer *peer)
{
	writeObserve(peer, 0);
}

static void writeDeregistration(Peer *peer)
{
	writeObserve(peer, 1);
}

static int readLevel(const Message *message)
{
	char digits[10] = "";
	expect(message->code == CONTENT && message->payload.length > 0 && message->payload.length < 10, "2.05 and a number");
	memcpy(digits, message->payload.bytes, message->payload.length);
	expect((int)strspn(digits, "0123456789") == message->payload.length, "a number");
	return atoi(digits);
}

static void checkRegistration(Peer *peer, const Message *reply)
{
	expect(uintOption(reply, OBSERVE) >= 0, "an Observe option");
	level = peer->progress = readLevel(reply);
}

static void checkDeregistration(Peer *peer, const Message *reply)
{
	(void)peer;
	expect(readLevel(reply) == level, "the latest value");
}

static void writeChange(Peer *peer)
{
	peer->token++;
	beginRequest(peer, POST);
	addPath(peer, "level");
}

static void checkChange(Peer *peer, const Message *reply)
{
	(void)peer;
	expect(reply->code == CHANGED, "2.04");
}

static void takeNotification(Peer *peer, const Message *message)
{
	expect(uintOption(message, OBSERVE) >= 0, "an Observe option");
	int value = readLevel(message);
	expect(value == level || value == peer->progress, "the latest value, or a repeat");
	Datagram ack;
	ack.length = 4;
	memcpy(ack.bytes, (uint8_t[]){0x40 | ACK << 4, 0, message->id >> 8, message->id}, 4);
	transmit(peer, &ack);
	if (value == peer->progress)
		return;
	peer->progress = value;
	unaware--;
	record(changedNs);
}

static void ask(Peer *peer, Mode mode)
{
	mode.write(peer);
	peer->waiting = true;
	peer->sentNs = readNs(CLOCK_MONOTONIC);
	underWay++;
	transmit(peer, &peer->request);
}

static void take(Peer *peer, Mode mode)
{
	Message message;
	expect(parse(&received, &message), "a CoAP message");
	expect(spanEquals(&message.token, &peer->token, TOKEN_LENGTH), "the request's token");
	if (notifying && message.type == CON) {
		takeNotification(peer, &message);
		return;
	}
	expect(message.type == ACK || mode.check == checkEcho, "an ACK");
	expect(peer->waiting && message.id == (int)peer->nextId - 1, "the request's message id");
	peer->waiting = false;
	underWay--;
	mode.check(peer, &message);
}

// A burst of ACKs from observers can overflow a server's socket, and take a request with it. Nothing else may be lost.
static int waitForPeers(struct epoll_event *events)
{
	for (int silentMs = 0; silentMs < LONGEST_SILENCE_MS; silentMs += RESEND_MS) {
		int count = epoll_wait(poller, events, WINDOW, RESEND_MS);
		if (count != 0)
			return count;
		stalls++;
		for (int i = 0; notifying && i <= peerCount; i++) {
			if (peers[i].waiting)
				transmit(&peers[i], &peers[i].request);
		}
	}
	fail("no reply came in %d ms", LONGEST_SILENCE_MS);
}

// Sends `count` requests from the peers in turn, or fewer if the time is up, and takes their replies.
static void exchange(Mode mode, int count, int64_t endNs)
{
	int window = peerCount < WINDOW ? peerCount : WINDOW, turn = 0, ready = 0, next = 0;
	struct epoll_event events[WINDOW];
	for (;;) {
		for (; underWay < window && count > 0 && readNs(CLOCK_MONOTONIC) < endNs; count--) {
			while (peers[turn].waiting)
				turn = (turn + 1) % peerCount;
			ask(&peers[turn], mode);
			turn = (turn + 1) % peerCount;
		}
		if (underWay == 0)
			return;
		while (next >= ready) {
			ready = waitForPeers(events);
			next = 0;
		}
		Peer *peer = events[next++].data.ptr;
		if (receive(peer, &received))
			take(peer, mode);
	}
}

// One more peer changes the value, again each time that all observers have seen it.
static void notify(int count, int64_t endNs)
{
	Mode change = {writeChange, checkChange};
	struct epoll_event events[WINDOW];
	while (measured < count && (changedNs = readNs(CLOCK_MONOTONIC)) < endNs) {
		level++;
		unaware = peerCount;
		ask(&peers[peerCount], change);
		while (underWay > 0 || unaware > 0) {
			for (int i = 0, ready = waitForPeers(events); i < ready; i++) {
				if (receive(events[i].data.ptr, &received))
					take(events[i].data.ptr, change);
			}
		}
	}
}

static Mode modeNamed(const char *name)
{
	if (strcmp(name, "get") == 0)
		return (Mode){writeGet, checkGet};
	if (strcmp(name, "echo") == 0)
		return (Mode){writeGet, checkEcho};
	if (strcmp(name, "post") == 0)
		return (Mode){writePost, checkPost};
	if (strcmp(name, "download") == 0)
		return (Mode){writeDownload, checkDownload};
	if (strcmp(name, "notify") == 0)
		return (Mode){writeRegistration, checkRegistration};
	fail("mode is %s; it must be get, echo, post, download or notify", name);
}

static int ascending(const void *a, const void *b)
{
	return (*(int64_t *)a > *(int64_t *)b) - (*(int64_t *)a < *(int64_t *)b);
}

// The kernel brings a process's CPU time up to date when it goes to sleep.
static int64_t serverNs(clockid_t clock)
{
	usleep(5000);
	return readNs(clock);
}

int main(int argc, char **argv)
{
	(void)argc;
	arguments = argv + 1;
	Mode mode = modeNamed(argument("mode", NULL));
	notifying = mode.check == checkRegistration;
	int port = number("port", NULL, 1, 65535), run = number("run", NULL, 1, 65535);
	int count = number("count", NULL, 1, 1000000), seconds = number("seconds", "10", 1, 600);
	peerCount = number("peers", "16", 1, 4000);
	resources = number("resources", "0", 0, 10000);
	clockid_t server;
	if (clock_getcpuclockid(number("pid", NULL, 1, INT32_MAX), &server))
		fail("there is no such process");

	struct rlimit files;
	getrlimit(RLIMIT_NOFILE, &files);
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);
	capacity = count + peerCount;
	latencies = calloc(capacity, sizeof(*latencies));
	peers = calloc(peerCount + 1, sizeof(Peer));
	poller = epoll_create1(0);
	for (int i = 0; i < peerCount + notifying; i++) {
		openPeer(&peers[i], i, run, port, argument("security", "none"));
		epoll_ctl(poller, EPOLL_CTL_ADD, peers[i].socket, &(struct epoll_event){EPOLLIN, {&peers[i]}});
	}
	if (notifying)
		exchange(mode, peerCount, INT64_MAX);

	int64_t cpuNs = -serverNs(server), ownNs = -readNs(CLOCK_PROCESS_CPUTIME_ID), startNs = readNs(CLOCK_MONOTONIC);
	measuring = true;
	if (notifying)
		notify(count, startNs + seconds * 1000000000LL);
	else
		exchange(mode, count, startNs + seconds * 1000000000LL);
	measuring = false;
	int64_t wallNs = readNs(CLOCK_MONOTONIC) - startNs;
	ownNs += readNs(CLOCK_PROCESS_CPUTIME_ID);
	cpuNs += serverNs(server);

	if (notifying)
		exchange((Mode){writeDeregistration, checkDeregistration}, peerCount, INT64_MAX);
	for (int i = 0; i < peerCount + notifying; i++)
		closePeer(&peers[i]);
	qsort(latencies, measured, sizeof(*latencies), ascending);
	printf("{\"count\":%d,\"cpuUs\":%.3f,\"perSecond\":%.0f,\"medianUs\":%.1f,\"p99Us\":%.1f,\"serverBusy\":%.3f,\"loadBusy\":%.3f,"
		"\"stalls\":%d}\n",
		measured, cpuNs / 1e3 / measured, measured * 1e9 / wallNs, latencies[measured / 2] / 1e3,
		latencies[(int)(measured * 0.99)] / 1e3, (double)cpuNs / wallNs, (double)ownNs / wallNs, stalls);
	return 0;
}
