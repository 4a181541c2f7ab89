// A stand-in for NVS with one namespace, in memory, whose calls can be made to fail.
#include "xsmc.h"

#include "nvs_flash/include/nvs_flash.h"

#define ENTRIES 16

typedef struct {
  char key[16];
  uint8_t value[32];
  size_t length;
} Entry;

static Entry entries[ENTRIES];
static int callsUntilFailure;

static Entry *find(const char *key) {
  for (int i = 0; i < ENTRIES; i++)
    if (strcmp(entries[i].key, key) == 0) return &entries[i];
  return NULL;
}

static bool fails(void) { return callsUntilFailure > 0 && --callsUntilFailure == 0; }

// nvsFail(n) makes the nth call from now fail, and returns whether an earlier such failure was still to come.
void nvsFail(xsMachine *the) {
  xsmcSetBoolean(xsResult, callsUntilFailure > 0);
  callsUntilFailure = xsmcToInteger(xsArg(0));
}

// nvsDrop(key) loses an entry, as a bad checksum does.
void nvsDrop(xsMachine *the) { find(xsmcToString(xsArg(0)))->key[0] = 0; }

const char *esp_err_to_name(esp_err_t error) { return "ESP_FAIL"; }

esp_err_t nvs_open(const char *name, nvs_open_mode_t mode, nvs_handle_t *handle) { return fails() ? ESP_FAIL : ESP_OK; }

esp_err_t nvs_get_blob(nvs_handle_t handle, const char *key, void *value, size_t *length) {
  Entry *entry = find(key);
  if (fails() || (entry && entry->length > *length)) return ESP_FAIL;
  if (!entry) return ESP_ERR_NVS_NOT_FOUND;
  memcpy(value, entry->value, *length = entry->length);
  return ESP_OK;
}

esp_err_t nvs_set_blob(nvs_handle_t handle, const char *key, const void *value, size_t length) {
  Entry *entry = find(key) ? find(key) : find("");
  if (fails() || !entry || strlen(key) > 15 || length > sizeof entry->value) return ESP_FAIL;
  strcpy(entry->key, key);
  memcpy(entry->value, value, entry->length = length);
  return ESP_OK;
}

esp_err_t nvs_get_u8(nvs_handle_t handle, const char *key, uint8_t *value) {
  return nvs_get_blob(handle, key, value, &(size_t){1});
}

esp_err_t nvs_set_u8(nvs_handle_t handle, const char *key, uint8_t value) { return nvs_set_blob(handle, key, &value, 1); }

esp_err_t nvs_commit(nvs_handle_t handle) { return fails() ? ESP_FAIL : ESP_OK; }

void nvs_close(nvs_handle_t handle) {}
