// The headers in this folder stand in for ESP-IDF's, with only what our C and the SDK's own headers name.
#include <stdint.h>

uint32_t esp_random(void);
