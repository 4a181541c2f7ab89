// What the C targets share. Each is a program that takes a seed and a count, and prints the paths that it reached.
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define REQUIRE(condition) \
	do { \
		if (!(condition)) { \
			fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition); \
			exit(1); \
		} \
	} while (0)

#define REACH(path) \
	do { \
		static bool told; \
		if (!told) \
			puts(path); \
		told = true; \
	} while (0)

#define PICK(array) (array)[below(sizeof(array) / sizeof(*(array)))]

static uint64_t state;

static inline uint32_t below(uint32_t bound)
{
	state = state * 6364136223846793005u + 1442695040888963407u;
	return (uint32_t)(state >> 33) % bound;
}

// Returns the count.
static inline long begin(int count, char **arguments)
{
	REQUIRE(count == 3);
	state = strtoull(arguments[1], NULL, 10);
	return atol(arguments[2]);
}

// Random bytes, of which each datagram is a range.
static inline const uint8_t *anyBytes(void)
{
	static uint8_t noise[8192];
	static bool made;
	for (size_t i = 0; !made && i < sizeof(noise); i++)
		noise[i] = (uint8_t)below(256);
	made = true;
	return noise + below(4096);
}
