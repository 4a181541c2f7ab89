#include <stdint.h>

typedef struct portMUX portMUX_TYPE;
#define pdTICKS_TO_MS(ticks) (ticks)
