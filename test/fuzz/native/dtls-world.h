// The clock, the randomness and the keys of the TLS libraries, all from the seed, so that a run can be replayed.
#include <sys/random.h>
#include <time.h>

#include <gnutls/abstract.h>
#include <gnutls/x509.h>

#define kStartSeconds 1800000000

static uint64_t nowMs;

// These take the place of the C library's, for the shared libraries too.
time_t time(time_t *result)
{
	time_t seconds = kStartSeconds + (time_t)(nowMs / 1000);
	return result ? *result = seconds : seconds;
}

int clock_gettime(clockid_t clock, struct timespec *result)
{
	(void)clock;
	*result = (struct timespec){time(NULL), (long)(nowMs % 1000) * 1000000};
	return 0;
}

ssize_t getrandom(void *bytes, size_t length, unsigned flags)
{
	(void)flags;
	for (size_t i = 0; i < length; i++)
		((uint8_t *)bytes)[i] = (uint8_t)below(256);
	return (ssize_t)length;
}

int __wrap_mbedtls_entropy_func(void *context, unsigned char *bytes, size_t length)
{
	(void)context;
	getrandom(bytes, length, 0);
	return 0;
}

// The buffer that GnuTLS grew last, inverted so that it does not count as a reference.
static uintptr_t lastGrown;

static void *grow(void *block, size_t size)
{
	block = realloc(block, size);
	lastGrown = ~(uintptr_t)block;
	return block;
}

// In DER.
typedef struct {
	gnutls_datum_t key, publicKey, certificate;
} Keys;

static Keys rootKeys, hubKeys, wildKeys, sensorKeys;

#define OK(call) REQUIRE((call) >= 0)

// Without an issuer it is a root. The alternative names, if given, are a URI or a DNS name, and an address.
static void makeKeys(Keys *keys, const Keys *issuer, const char *commonName, const char *name, const uint8_t *ip4)
{
	gnutls_x509_privkey_t key = NULL, signerKey;
	gnutls_x509_crt_t certificate, signer;
	gnutls_pubkey_t publicKey;
	OK(gnutls_x509_privkey_init(&signerKey) | gnutls_pubkey_init(&publicKey));
	OK(gnutls_x509_crt_init(&certificate) | gnutls_x509_crt_init(&signer));
	// GnuTLS writes the secret as a signed number, and Mbed TLS 4 takes it only if that comes to 32 bytes.
	do {
		gnutls_free(keys->key.data);
		gnutls_x509_privkey_deinit(key);
		OK(gnutls_x509_privkey_init(&key));
		OK(gnutls_x509_privkey_generate(key, GNUTLS_PK_ECDSA, GNUTLS_CURVE_TO_BITS(GNUTLS_ECC_CURVE_SECP256R1), 0));
		OK(gnutls_x509_privkey_export2(key, GNUTLS_X509_FMT_DER, &keys->key));
	} while (keys->key.data[6] != 32);
	OK(gnutls_x509_crt_set_version(certificate, 3) | gnutls_x509_crt_set_serial(certificate, "\1", 1));
	OK(gnutls_x509_crt_set_activation_time(certificate, kStartSeconds - 1));
	OK(gnutls_x509_crt_set_expiration_time(certificate, kStartSeconds + 300000000));
	OK(gnutls_x509_crt_set_dn_by_oid(certificate, GNUTLS_OID_X520_COMMON_NAME, 0, commonName, strlen(commonName)));
	OK(gnutls_x509_crt_set_key(certificate, key) | gnutls_x509_crt_set_basic_constraints(certificate, !issuer, -1));
	if (name) {
		gnutls_x509_subject_alt_name_t kind = strchr(name, ':') ? GNUTLS_SAN_URI : GNUTLS_SAN_DNSNAME;
		OK(gnutls_x509_crt_set_subject_alt_name(certificate, kind, name, strlen(name), GNUTLS_FSAN_APPEND));
	}
	if (ip4)
		OK(gnutls_x509_crt_set_subject_alt_name(certificate, GNUTLS_SAN_IPADDRESS, ip4, 4, GNUTLS_FSAN_APPEND));
	if (issuer) {
		OK(gnutls_x509_crt_import(signer, &issuer->certificate, GNUTLS_X509_FMT_DER));
		OK(gnutls_x509_privkey_import(signerKey, &issuer->key, GNUTLS_X509_FMT_DER));
	}
	OK(gnutls_x509_crt_sign2(certificate, issuer ? signer : certificate, issuer ? signerKey : key, GNUTLS_DIG_SHA256, 0));
	OK(gnutls_pubkey_import_x509(publicKey, certificate, 0));
	OK(gnutls_pubkey_export2(publicKey, GNUTLS_X509_FMT_DER, &keys->publicKey));
	OK(gnutls_x509_crt_export2(certificate, GNUTLS_X509_FMT_DER, &keys->certificate));
	gnutls_pubkey_deinit(publicKey);
	gnutls_x509_crt_deinit(certificate);
	gnutls_x509_crt_deinit(signer);
	gnutls_x509_privkey_deinit(key);
	gnutls_x509_privkey_deinit(signerKey);
}
