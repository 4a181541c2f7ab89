// libcoap PORT [dtls]: a server on libcoap with the resources of the workloads. See content.js.
#include <arpa/inet.h>
#include <coap3/coap.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define HANDLER(name) \
	static void name(coap_resource_t *resource, coap_session_t *session, const coap_pdu_t *request, \
		const coap_string_t *query, coap_pdu_t *response)

static uint8_t megabyte[1 << 20], posted[1152];
static int level;

static void answer(coap_pdu_t *response, const char *text)
{
	coap_pdu_set_code(response, COAP_RESPONSE_CODE_CONTENT);
	coap_add_option(response, COAP_OPTION_CONTENT_FORMAT, 0, NULL);
	coap_add_data(response, strlen(text), (const uint8_t *)text);
}

HANDLER(getTest)
{
	answer(response, "Hello, CoAP");
}

HANDLER(postTest)
{
	static const char *const location[] = {"location1", "location2", "location3"};
	size_t length;
	const uint8_t *body;
	if (coap_get_data(request, &length, &body) && length <= sizeof(posted))
		memcpy(posted, body, length);
	coap_pdu_set_code(response, COAP_RESPONSE_CODE_CREATED);
	for (int i = 0; i < 3; i++)
		coap_add_option(response, COAP_OPTION_LOCATION_PATH, strlen(location[i]), (const uint8_t *)location[i]);
}

HANDLER(getMegabyte)
{
	coap_pdu_set_code(response, COAP_RESPONSE_CODE_CONTENT);
	coap_add_data_large_response(resource, session, request, response, query, COAP_MEDIATYPE_APPLICATION_OCTET_STREAM,
		-1, 1, sizeof(megabyte), megabyte, NULL, NULL);
}

HANDLER(getLevel)
{
	char text[12];
	sprintf(text, "%d", level);
	answer(response, text);
}

HANDLER(postLevel)
{
	level++;
	coap_pdu_set_code(response, COAP_RESPONSE_CODE_CHANGED);
	coap_resource_notify_observers(resource, NULL);
}

static coap_resource_t *add(coap_context_t *context, const char *path, coap_method_handler_t get, coap_method_handler_t post)
{
	coap_resource_t *resource = coap_resource_init(coap_make_str_const(path), COAP_RESOURCE_FLAGS_NOTIFY_CON);
	coap_register_handler(resource, COAP_REQUEST_GET, get);
	coap_register_handler(resource, COAP_REQUEST_POST, post);
	coap_add_resource(context, resource);
	return resource;
}

int main(int argc, char **argv)
{
	int secure = argc > 2;
	coap_startup();
	coap_context_t *context = coap_new_context(NULL);
	coap_context_set_block_mode(context, COAP_BLOCK_USE_LIBCOAP);
	coap_dtls_spsk_t psk = {.version = COAP_DTLS_SPSK_SETUP_VERSION, .psk_info.key = {16, (const uint8_t *)"0123456789abcdef"}};
	if (secure)
		coap_context_set_psk2(context, &psk);

	coap_address_t address;
	coap_address_init(&address);
	address.addr.sin = (struct sockaddr_in){AF_INET, htons(atoi(argv[1])), {htonl(INADDR_LOOPBACK)}, {0}};
	address.size = sizeof(address.addr.sin);
	if (!coap_new_endpoint(context, &address, secure ? COAP_PROTO_DTLS : COAP_PROTO_UDP))
		return 1;

	for (size_t i = 0; i < sizeof(megabyte); i++)
		megabyte[i] = i % 251;
	add(context, "test", getTest, postTest);
	add(context, "megabyte", getMegabyte, NULL);
	coap_resource_set_get_observable(add(context, "level", getLevel, postLevel), 1);
	printf("Serving on 127.0.0.1:%s\n", argv[1]);
	fflush(stdout);
	while (coap_io_process(context, COAP_IO_WAIT) >= 0)
		;
	return 1;
}
