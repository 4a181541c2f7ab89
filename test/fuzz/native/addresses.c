// Damaged addresses, each in a block of just its length, against inet_pton().
#include "coapUdp.h"
#include "fuzz.h"

#include <arpa/inet.h>

static const char *const examples[] = {"192.0.2.1", "0.0.0.0", "255.255.255.255", "::", "::1", "1::", "[fe80::1:0:0:1]",
	"1:2:3:4:5:6:7:8", "1:2:3:4:5:6:7::", "::ffff:1.2.3.4", "A:b:0:0:e:f:1.2.3.4", "fe80::1%eth0", "224.0.1.187%3",
	"[ff02::fd%123456789]", "::1%a-name-of-15-ch"};
static const char alphabet[] = "::::....0012569afFg%[] \xff";

static uint32_t lookup(const char *name)
{
	return strlen(name) == 4;
}

static size_t mutate(char *text, size_t length)
{
	size_t at = below((uint32_t)length + 1), run = below(6);
	if (run > length - at)
		run = length - at;
	switch (below(5)) {
	case 0:
		return at;
	case 1:
		memmove(text + at, text + at + run, length - at - run);
		return length - run;
	case 2:
		memmove(text + at + run, text + at, length - at);
		return length + run;
	case 3:
		memmove(text + at + 1, text + at, length++ - at);
		break;
	}
	text[at] = PICK(alphabet);
	return length;
}

static void compare(const char *text, CoapAddressResult result, const CoapAddress *address)
{
	uint32_t words[4] = {0, 0, htonl(0xffff), 0};
	bool valid = inet_pton(AF_INET, text, &words[3]) == 1 || inet_pton(AF_INET6, text, words) == 1;
	REQUIRE(valid == (result == kCoapAddressOk));
	for (int i = 0; valid && i < 4; i++)
		REQUIRE(address->word[i] == ntohl(words[i]));
}

int main(int count, char **arguments)
{
	for (long left = begin(count, arguments); left > 0; left--) {
		char text[64];
		size_t length = strlen(strcpy(text, PICK(examples)));
		for (uint32_t changes = below(4); changes > 0; changes--)
			length = mutate(text, length);
		text[length] = 0;
		// The sanitizer lets a block of no bytes be read, so the text lies at the end of a longer one.
		char *block = malloc(length + 1);
		memcpy(block + 1, text, length);
		CoapAddress address;
		CoapAddressResult result = coapAddressParse(&address, block + 1, length, lookup);
		free(block);
		if (strlen(text) < length)
			REQUIRE(result != kCoapAddressOk);
		else if (!strpbrk(text, "%["))
			compare(text, result, &address);

		if (result == kCoapAddressMalformed)
			REACH("malformed");
		else if (result == kCoapAddressUnknownZone)
			REACH("unknown zone");
		else if (address.zone)
			REACH("zone");
		else if (coapAddressIsIPv4(&address))
			REACH("IPv4");
		else
			REACH("IPv6");
	}
	return 0;
}
