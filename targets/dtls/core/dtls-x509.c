/* What we make of a peer's certificates, once Mbed TLS has given its own verdict: their names, dates and depth. */
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include <mbedtls/version.h>

#include <mbedtls/oid.h>
#include <mbedtls/x509_crt.h>

#include "dtls-backend.h"

static int is_text(const uint8_t *bytes, size_t length, const char *text) {
  return length > 0 && length == strlen(text) && strncasecmp((const char *)bytes, text, length) == 0;
}

/* Whether a URI is `coaps://` and this host, perhaps with a port or a path. */
static int is_uri_of(const mbedtls_x509_buf *uri, const char *host) {
  size_t start = strlen("coaps://"), end = start;
  if (uri->len < start || !is_text(uri->p, start, "coaps://") || memchr(uri->p, '@', uri->len)) return 0;
  while (end < uri->len && uri->p[end] != ':' && uri->p[end] != '/') end++;
  return is_text(uri->p + start, end - start, host);
}

static const mbedtls_x509_buf *common_name(const mbedtls_x509_crt *certificate) {
  const mbedtls_x509_buf *found = NULL;
  for (const mbedtls_x509_name *part = &certificate->subject; part; part = part->next) {
    if (part->oid.p && MBEDTLS_OID_CMP(MBEDTLS_OID_AT_CN, &part->oid) == 0) found = &part->val;
  }
  return found;
}

/*
 * RFC 7252 §9.1.3.3 matches URIs, and allows no wildcard in a common name. Mbed TLS does neither, and 2.28 cannot match
 * an address, which stands in for the name when there is none. So its verdict counts only for DNS names.
 */
static int names_peer(const dtls_session *session, const mbedtls_x509_crt *certificate, const char *host,
                      int library_matched) {
  static const uint8_t mapped[12] = {[10] = 0xff, 0xff};
  const uint8_t *address = session->address;
  size_t skip = memcmp(address, mapped, sizeof mapped) == 0 ? sizeof mapped : 0;
  int by_address = !host[0];
  char dotted[16];
  if (by_address && skip) {
    snprintf(dotted, sizeof dotted, "%u.%u.%u.%u", address[12], address[13], address[14], address[15]);
    host = dotted;
  }
  if (!certificate->subject_alt_names.buf.p) {
    const mbedtls_x509_buf *name = common_name(certificate);
    return name && is_text(name->p, name->len, host);
  }
  for (const mbedtls_x509_sequence *each = &certificate->subject_alt_names; each; each = each->next) {
    const mbedtls_x509_buf *name = &each->buf;
    int kind = name->tag & MBEDTLS_ASN1_TAG_VALUE_MASK;
    if (kind == MBEDTLS_X509_SAN_UNIFORM_RESOURCE_IDENTIFIER && is_uri_of(name, host)) return 1;
    if (kind == MBEDTLS_X509_SAN_IP_ADDRESS && by_address && name->len == 16 - skip &&
        memcmp(name->p, address + skip, name->len) == 0) {
      return 1;
    }
  }
  return !by_address && library_matched;
}

static int cause_of_flags(uint32_t flags) {
  if (flags & MBEDTLS_X509_BADCERT_NOT_TRUSTED) return DTLS_CAUSE_UNTRUSTED;
  if (flags & (MBEDTLS_X509_BADCERT_EXPIRED | MBEDTLS_X509_BADCERT_FUTURE)) return DTLS_CAUSE_EXPIRED;
  return flags & MBEDTLS_X509_BADCERT_CN_MISMATCH ? DTLS_CAUSE_MISNAMED : DTLS_CAUSE_UNSUITABLE;
}

void dtls_check_certificate(dtls_session *session, int is_server, const mbedtls_x509_crt *certificate, int depth,
                            uint32_t *flags) {
  int checks = session->engine->flags;
  int library_matched = !(*flags & MBEDTLS_X509_BADCERT_CN_MISMATCH);
  *flags &= checks & DTLS_VERIFY_CHAIN ? ~(uint32_t)MBEDTLS_X509_BADCERT_CN_MISMATCH : 0;
  if (!(checks & DTLS_VERIFY_DATES)) *flags &= ~(uint32_t)(MBEDTLS_X509_BADCERT_EXPIRED | MBEDTLS_X509_BADCERT_FUTURE);
  if (depth == 0 && !is_server && checks & DTLS_VERIFY_NAME &&
      !names_peer(session, certificate, session->server_name, library_matched)) {
    *flags |= MBEDTLS_X509_BADCERT_CN_MISMATCH;
  }
  if (*flags) {
    dtls_end(session, cause_of_flags(*flags), 0);
  } else if (checks & DTLS_VERIFY_CHAIN && depth > session->engine->max_depth + 1) {
    dtls_end(session, DTLS_CAUSE_CHAIN_TOO_LONG, 0);
    *flags = MBEDTLS_X509_BADCERT_NOT_TRUSTED;
  }
  if (depth > 0) return;

  const mbedtls_x509_buf *name = common_name(certificate);
  session->mode = DTLS_MODE_CERTIFICATE;
  session->bears_address = (uint8_t)names_peer(session, certificate, "", 0);
  dtls_set_identity(session, name ? name->p : NULL, name ? name->len : 0);
  if (!session->cause && !dtls_ask(session, DTLS_ASK_TRUST, certificate->raw.p, certificate->raw.len)) {
    dtls_end(session, DTLS_CAUSE_REJECTED, 0);
    *flags = MBEDTLS_X509_BADCERT_OTHER;
  }
}
