/* Binds the core to Node. ../engine.ts describes the class. */
#define NAPI_VERSION 8
#include <node_api.h>
#include <stdlib.h>

#include "../core/dtls-core.h"

typedef struct {
  dtls_host host;
  napi_env env;
  napi_value self;
} caller;

static int32_t integer(napi_env env, napi_value value) {
  int32_t result = 0;
  napi_get_value_int32(env, value, &result);
  return result;
}

static napi_value number(napi_env env, int32_t value) {
  napi_value result = NULL;
  napi_create_int32(env, value, &result);
  return result;
}

static int ask(dtls_host *host, int question, int slot) {
  const caller *from = (caller *)host;
  napi_env env = from->env;
  napi_value function, answer, arguments[] = {number(env, question), number(env, slot)};
  bool yes = false;
  if (napi_get_named_property(env, from->self, "ask", &function) == napi_ok &&
      napi_call_function(env, from->self, function, 2, arguments, &answer) == napi_ok) {
    napi_get_value_bool(env, answer, &yes);
  }
  return yes;
}

static void finalize(napi_env env, void *engine, void *hint) {
  (void)env, (void)hint;
  dtls_free(engine);
}

static napi_value construct(napi_env env, napi_callback_info info) {
  napi_value self, given[5];
  size_t count = 5;
  if (napi_get_cb_info(env, info, &count, given, &self, NULL) != napi_ok) return NULL;
  dtls_engine *engine = dtls_new(integer(env, given[0]), integer(env, given[1]), integer(env, given[2]),
                                 integer(env, given[3]), integer(env, given[4]));
  if (engine && napi_wrap(env, self, engine, finalize, NULL, NULL) == napi_ok) return self;
  dtls_free(engine);
  napi_throw_error(env, NULL, "the TLS library could not start: it lacks memory or a source of randomness");
  return NULL;
}

static napi_value call(napi_env env, napi_callback_info info) {
  caller from = {{ask}, env, NULL};
  napi_value given[6];
  size_t count = 6, size = 0;
  void *engine = NULL, *data = NULL;
  uint8_t *bytes = NULL;
  int32_t length = 0;
  if (napi_get_cb_info(env, info, &count, given, &from.self, NULL) != napi_ok) return NULL;
  napi_unwrap(env, from.self, &engine);
  if (count > 3) {
    int32_t start = integer(env, given[4]);
    length = integer(env, given[5]);
    /* `size` counts elements, of which a wider array has fewer than bytes, so this is safe for any type. */
    if (napi_get_typedarray_info(env, given[3], NULL, &size, &data, NULL, NULL) != napi_ok || start < 0 || length < 0 ||
        (size_t)start + (size_t)length > size) {
      return number(env, DTLS_INVALID);
    }
    if (length > 0) bytes = (uint8_t *)data + start;
  }
  return number(env, dtls_call(engine, &from.host, integer(env, given[0]), integer(env, given[1]),
                               integer(env, given[2]), bytes, (size_t)length));
}

static napi_value release(napi_env env, napi_callback_info info) {
  napi_value self;
  void *engine;
  if (napi_get_cb_info(env, info, NULL, NULL, &self, NULL) == napi_ok &&
      napi_remove_wrap(env, self, &engine) == napi_ok) {
    dtls_free(engine);
  }
  return NULL;
}

static napi_value features(napi_env env, napi_callback_info info) {
  (void)info;
  return number(env, dtls_features());
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor members[] = {
      {.utf8name = "call", .method = call},
      {.utf8name = "release", .method = release},
      {.utf8name = "features", .method = features, .attributes = napi_static},
  };
  napi_value engine = NULL;
  (void)exports;
  napi_define_class(env, "Engine", NAPI_AUTO_LENGTH, construct, NULL, 3, members, &engine);
  return engine;
}
