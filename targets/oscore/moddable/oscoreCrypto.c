// HKDF and AES-CCM from the PSA API of Mbed TLS 2.28 to 4. Sealing and opening allocate nothing on XS and do not throw.
#include "xsmc.h"

#include <psa/crypto.h>
#include <stdbool.h>
#include <stdint.h>

#define TAG_LENGTH 8
#define CCM PSA_ALG_AEAD_WITH_SHORTENED_TAG(PSA_ALG_CCM, TAG_LENGTH)

typedef struct {
	uint8_t *at;
	xsUnsignedValue length;
} Bytes;

// Valid until XS next allocates.
static Bytes bytesOf(xsMachine *the, int argument, bool writable)
{
	void *data;
	xsUnsignedValue length;
	if (writable)
		xsmcGetBufferWritable(xsArg(argument), &data, &length);
	else
		xsmcGetBufferReadable(xsArg(argument), &data, &length);
	return (Bytes){data, length};
}

static psa_status_t feed(psa_key_derivation_operation_t *operation, psa_key_derivation_step_t step, Bytes bytes)
{
	return psa_key_derivation_input_bytes(operation, step, bytes.at, bytes.length);
}

// hkdf(secret, salt, info, output)
void xs_oscore_hkdf(xsMachine *the)
{
	Bytes secret = bytesOf(the, 0, false), salt = bytesOf(the, 1, false), info = bytesOf(the, 2, false);
	Bytes output = bytesOf(the, 3, true);
	psa_key_derivation_operation_t operation = PSA_KEY_DERIVATION_OPERATION_INIT;
	psa_status_t status = psa_crypto_init();
	if (status == PSA_SUCCESS)
		status = psa_key_derivation_setup(&operation, PSA_ALG_HKDF(PSA_ALG_SHA_256));
	if (status == PSA_SUCCESS && salt.length > 0)
		status = feed(&operation, PSA_KEY_DERIVATION_INPUT_SALT, salt);
	if (status == PSA_SUCCESS)
		status = feed(&operation, PSA_KEY_DERIVATION_INPUT_SECRET, secret);
	if (status == PSA_SUCCESS)
		status = feed(&operation, PSA_KEY_DERIVATION_INPUT_INFO, info);
	if (status == PSA_SUCCESS)
		status = psa_key_derivation_output_bytes(&operation, output.at, output.length);
	psa_key_derivation_abort(&operation);
	if (status != PSA_SUCCESS)
		xsUnknownError("HKDF failed with PSA status %d; build Mbed TLS with HKDF and SHA-256", (int)status);
}

// The host data is the key's id, which is never 0.
void xs_oscore_key_destructor(void *data)
{
	if (data)
		psa_destroy_key((psa_key_id_t)(uintptr_t)data);
}

// importKey(object, bytes)
void xs_oscore_key_import(xsMachine *the)
{
	Bytes bytes = bytesOf(the, 1, false);
	psa_key_id_t key = 0;
	psa_key_attributes_t attributes = PSA_KEY_ATTRIBUTES_INIT;
	psa_set_key_type(&attributes, PSA_KEY_TYPE_AES);
	psa_set_key_algorithm(&attributes, CCM);
	psa_set_key_usage_flags(&attributes, PSA_KEY_USAGE_ENCRYPT | PSA_KEY_USAGE_DECRYPT);
	psa_status_t status = psa_crypto_init();
	if (status == PSA_SUCCESS)
		status = psa_import_key(&attributes, bytes.at, bytes.length, &key);
	if (status == PSA_ERROR_INSUFFICIENT_MEMORY)
		xsUnknownError("Mbed TLS has no room for another key; use fewer contexts, or raise MBEDTLS_PSA_KEY_SLOT_COUNT");
	if (status != PSA_SUCCESS)
		xsUnknownError("importing a key failed with PSA status %d; build Mbed TLS with AES and CCM", (int)status);
	xsmcSetHostData(xsArg(0), (void *)(uintptr_t)key);
}

// (object, nonce, aad, aadLength, bytes, start, length)
static bool transform(xsMachine *the, bool sealing)
{
	psa_key_id_t key = (psa_key_id_t)(uintptr_t)xsmcGetHostData(xsArg(0));
	uint32_t aadLength = (uint32_t)xsmcToInteger(xsArg(3));
	uint32_t start = (uint32_t)xsmcToInteger(xsArg(5)), length = (uint32_t)xsmcToInteger(xsArg(6));
	Bytes nonce = bytesOf(the, 1, false), aad = bytesOf(the, 2, false), bytes = bytesOf(the, 4, true);
	if (!key || aadLength > aad.length || (uint64_t)start + length + TAG_LENGTH > bytes.length)
		return false;
	uint8_t *text = bytes.at + start;
	size_t sealed = length + TAG_LENGTH, written;
	psa_status_t status = sealing
		? psa_aead_encrypt(key, CCM, nonce.at, nonce.length, aad.at, aadLength, text, length, text, sealed, &written)
		: psa_aead_decrypt(key, CCM, nonce.at, nonce.length, aad.at, aadLength, text, sealed, text, length, &written);
	return status == PSA_SUCCESS;
}

void xs_oscore_key_seal(xsMachine *the)
{
	bool done = transform(the, true);
	xsmcSetBoolean(xsResult, done);
}

void xs_oscore_key_open(xsMachine *the)
{
	bool done = transform(the, false);
	xsmcSetBoolean(xsResult, done);
}

void xs_oscore_key_close(xsMachine *the)
{
	xs_oscore_key_destructor(xsmcGetHostData(xsArg(0)));
	xsmcSetHostData(xsArg(0), NULL);
}
