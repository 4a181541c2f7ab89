// The client's side of RFC 8613, for requests whose options are all of class E. The server's id is `kid` + 128.
#include "load.h"

#include <stdlib.h>
#include <string.h>

enum { TAG_LENGTH = 8 };

static void expand(const void *info, unsigned infoLength, uint8_t *output, int length)
{
	uint8_t extracted[32];
	gnutls_datum_t secret = {(unsigned char *)SECRET, sizeof(SECRET) - 1}, salt = {(unsigned char *)"", 0};
	gnutls_datum_t key = {extracted, sizeof(extracted)}, label = {(unsigned char *)info, infoLength};
	if (gnutls_hkdf_extract(GNUTLS_MAC_SHA256, &secret, &salt, extracted) || gnutls_hkdf_expand(GNUTLS_MAC_SHA256, &key, &label, output, length))
		fail("HKDF failed");
}

static gnutls_aead_cipher_hd_t deriveKey(uint8_t id)
{
	uint8_t key[16], info[] = {0x85, 0x41, id, 0xf6, 10, 0x63, 'K', 'e', 'y', sizeof(key)}; // §3.2.1
	expand(info, sizeof(info), key, sizeof(key));
	gnutls_aead_cipher_hd_t cipher;
	if (gnutls_aead_cipher_init(&cipher, GNUTLS_CIPHER_AES_128_CCM_8, &(gnutls_datum_t){key, sizeof(key)}))
		fail("GnuTLS has no AES-CCM");
	return cipher;
}

OscoreContext *deriveContext(uint8_t kid, uint32_t firstSequence)
{
	OscoreContext *context = malloc(sizeof(OscoreContext));
	*context = (OscoreContext){deriveKey(kid), deriveKey(kid + 128), kid, .sequence = firstSequence};
	uint8_t info[] = {0x85, 0x40, 0xf6, 10, 0x62, 'I', 'V', sizeof(context->commonIv)};
	expand(info, sizeof(info), context->commonIv, sizeof(context->commonIv));
	return context;
}

void protect(OscoreContext *context, const Datagram *plain, Datagram *protected)
{
	uint32_t sequence = context->sequence++;
	uint8_t nonce[13] = {1, [7] = context->kid, 0, sequence >> 24, sequence >> 16, sequence >> 8, sequence}; // §5.2
	int ivLength = 1 + (sequence > 0xff) + (sequence > 0xffff) + (sequence > 0xffffff);
	const uint8_t *partialIv = nonce + 13 - ivLength;
	for (int i = 0; i < 13; i++)
		context->nonce[i] = nonce[i] ^ context->commonIv[i];

	uint8_t aad[] = { // §5.4
		0x83, 0x68, 'E', 'n', 'c', 'r', 'y', 'p', 't', '0', 0x40, 0x48 + ivLength,
		0x85, 1, 0x81, 10, 0x41, context->kid, 0x40 + ivLength};
	memcpy(context->aad, aad, sizeof(aad));
	memcpy(context->aad + sizeof(aad), partialIv, ivLength);
	context->aadLength = sizeof(aad) + ivLength + 1;
	context->aad[context->aadLength - 1] = 0x40;

	uint8_t option[6] = {0x08 | ivLength}, inner[LARGEST_DATAGRAM], sealed[LARGEST_DATAGRAM]; // §6.1, §5.3
	memcpy(option + 1, partialIv, ivLength);
	option[1 + ivLength] = context->kid;
	inner[0] = plain->bytes[1];
	memcpy(inner + 1, plain->bytes + HEAD_LENGTH, plain->length - HEAD_LENGTH);
	size_t length = sizeof(sealed);
	if (gnutls_aead_cipher_encrypt(context->sender, context->nonce, 13, context->aad, context->aadLength, TAG_LENGTH,
			inner, 1 + plain->length - HEAD_LENGTH, sealed, &length))
		fail("cannot encrypt");

	memcpy(protected->bytes, plain->bytes, HEAD_LENGTH);
	protected->bytes[1] = POST;
	protected->length = HEAD_LENGTH;
	protected->lastOption = 0;
	addOption(protected, OSCORE, option, 2 + ivLength);
	addPayload(protected, sealed, length);
}

void unprotect(OscoreContext *context, Datagram *datagram)
{
	Message outer;
	uint8_t inner[LARGEST_DATAGRAM];
	size_t length = sizeof(inner);
	if (!parse(datagram, &outer) || outer.token.length != TOKEN_LENGTH || !spanEquals(findOption(&outer, OSCORE, 0), "", 0))
		fail("wrong reply: it is not protected with the request's nonce");
	if (outer.payload.length <= TAG_LENGTH || gnutls_aead_cipher_decrypt(context->recipient, context->nonce, 13, context->aad,
			context->aadLength, TAG_LENGTH, outer.payload.bytes, outer.payload.length, inner, &length))
		fail("wrong reply: it does not decrypt");
	datagram->bytes[1] = inner[0];
	memcpy(datagram->bytes + HEAD_LENGTH, inner + 1, length - 1);
	datagram->length = HEAD_LENGTH + length - 1;
}
