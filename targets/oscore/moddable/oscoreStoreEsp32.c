// A blob in NVS, where the SDK keeps its preferences. NVS writes a new value before it erases the old one.
// It also drops an entry that fails its checksum without a word, so a second entry says that the first must be there.
#include "oscoreStore.h"

#include "nvs_flash/include/nvs_flash.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct OscoreStore {
	OscoreStore *next;
	nvs_handle_t handle;
	bool isOpen, isMarked;
	char key[16], mark[16];
	char location[48];
};

// Those that are open. There is no lock: open and close stores from one XS machine.
static OscoreStore *stores;

static const char *causeOf(esp_err_t error)
{
	return error == ESP_OK ? NULL : esp_err_to_name(error);
}

const char *oscoreStoreOpen(const char *domain, const char *name, OscoreStore **result)
{
	OscoreStore *store = *result = calloc(1, sizeof *store);
	if (!store)
		return "out of memory";
	snprintf(store->key, sizeof store->key, "%.14s", name);
	snprintf(store->mark, sizeof store->mark, "%.14s!", name);
	snprintf(store->location, sizeof store->location, "preference %s/%s", domain, name);
	for (OscoreStore *other = stores; other; other = other->next) {
		if (strcmp(other->location, store->location) == 0)
			return "it is in use; a security context serves one endpoint at a time";
	}
	esp_err_t error = nvs_open(domain, NVS_READWRITE, &store->handle);
	if (error == ESP_OK) {
		store->isOpen = true;
		store->next = stores;
		stores = store;
	}
	return causeOf(error);
}

const char *oscoreStoreLocation(const OscoreStore *store)
{
	return store->location;
}

const char *oscoreStoreRead(OscoreStore *store, uint8_t *bytes, int *length)
{
	uint8_t unused;
	esp_err_t error = nvs_get_u8(store->handle, store->mark, &unused);
	store->isMarked = error == ESP_OK;
	size_t size = OSCORE_STORE_CAPACITY;
	if (error == ESP_OK || error == ESP_ERR_NVS_NOT_FOUND)
		error = nvs_get_blob(store->handle, store->key, bytes, &size);
	*length = error == ESP_OK ? (int)size : -1;
	if (error != ESP_ERR_NVS_NOT_FOUND)
		return causeOf(error);
	return store->isMarked ? "it was written, and is lost; give both ends a new master secret" : NULL;
}

const char *oscoreStoreWrite(OscoreStore *store, const uint8_t *bytes, size_t length)
{
	esp_err_t error = nvs_set_blob(store->handle, store->key, bytes, length);
	if (error == ESP_OK && !store->isMarked)
		error = nvs_set_u8(store->handle, store->mark, 1);
	if (error == ESP_OK)
		error = nvs_commit(store->handle);
	store->isMarked |= error == ESP_OK;
	return causeOf(error);
}

void oscoreStoreClose(OscoreStore *store)
{
	if (store->isOpen) {
		OscoreStore **link = &stores;
		while (*link != store)
			link = &(*link)->next;
		*link = store->next;
		nvs_close(store->handle);
	}
	free(store);
}
