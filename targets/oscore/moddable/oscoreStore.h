// One small value that survives a power cut. Each platform has its own implementation.
#ifndef OSCORE_STORE_H
#define OSCORE_STORE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Far more than any version of the state takes.
#define OSCORE_STORE_CAPACITY 256

typedef struct OscoreStore OscoreStore;

// Each function that can fail returns NULL, or the cause as text that need not be freed.

// Sets *store whenever there was memory for it, and it must then be closed.
const char *oscoreStoreOpen(const char *domain, const char *name, OscoreStore **store);
const char *oscoreStoreLocation(const OscoreStore *store);
// Fills up to OSCORE_STORE_CAPACITY bytes. *length is -1 if nothing was ever written.
const char *oscoreStoreRead(OscoreStore *store, uint8_t *bytes, int *length);
// A power cut leaves the old value or the new. After a success it leaves the new.
const char *oscoreStoreWrite(OscoreStore *store, const uint8_t *bytes, size_t length);
void oscoreStoreClose(OscoreStore *store);

#endif
