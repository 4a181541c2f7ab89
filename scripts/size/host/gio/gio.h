#include "../glib.h"
