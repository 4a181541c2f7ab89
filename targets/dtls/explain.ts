import type { Association } from "./association.js";
import { DtlsCause, DtlsMode } from "./enums.js";

/** RFC 5246 §7.2, RFC 4279 §2 and RFC 6066 §3. */
function explainAlert(alert: number): string {
  switch (alert) {
    case 20:
      return "bad_record_mac; the pre-shared key may be wrong";
    case 40:
      return "handshake_failure; it may want another mode or cipher suite, or a certificate from us";
    case 42:
      return "bad_certificate; it does not accept our certificate";
    case 43:
      return "unsupported_certificate; our certificate is not of a kind that it takes";
    case 45:
      return "certificate_expired; our certificate is out of date by its clock";
    case 46:
      return "certificate_unknown; it does not accept our certificate or key";
    case 48:
      return "unknown_ca; it does not trust the root of our certificate";
    case 49:
      return "access_denied; it does not accept us";
    case 51:
      return "decrypt_error; the pre-shared key may be wrong";
    case 70:
      return "protocol_version; it does not speak DTLS 1.2";
    case 112:
      return "unrecognized_name; it does not serve that name";
    case 115:
      return "unknown_psk_identity; it has no key for our identity";
    default:
      return `${alert}`;
  }
}

export function explain({ cause, alert, errorCode, isClient, mode, thrown }: Association): string {
  switch (cause) {
    case DtlsCause.None:
      return "the association has not ended";
    case DtlsCause.PeerClosed:
      return "the peer closed the association";
    case DtlsCause.Alert:
      return `the peer sent the alert ${explainAlert(alert)}`;
    case DtlsCause.WrongKey:
      return "the peer used the wrong key";
    case DtlsCause.UnknownIdentity:
      return isClient ? "there is no key for the server's hint" : "the client's identity is unknown";
    case DtlsCause.Expired:
      return "the peer's certificate has expired or is not yet valid; check it, and this machine's date";
    case DtlsCause.Untrusted:
      return "the peer's certificate is not trusted; add its root to ca";
    case DtlsCause.Misnamed:
      return "the server's certificate is for another name; connect by a name or address that it bears";
    case DtlsCause.ChainTooLong:
      return "the peer's chain of certificates is longer than maxDepth";
    case DtlsCause.Unsuitable:
      return "the peer's certificate is not for this use, or has a key or signature that is not accepted";
    case DtlsCause.NoCertificate:
      return "the client showed no certificate or raw key";
    case DtlsCause.Rejected:
      return mode === DtlsMode.RawKey ? "the peer's raw key is not trusted" : "validate refused the peer's certificate";
    case DtlsCause.NoCommonSuite:
      return "there is no mode or cipher suite in common, or no certificate for the server name";
    case DtlsCause.Protocol:
      return `the TLS library failed with the code ${errorCode}`;
    case DtlsCause.OutOfMemory:
      return "the TLS library ran out of memory; lower associations or handshakes";
    case DtlsCause.Closed:
      return "the association was closed at this end";
    case DtlsCause.Idle:
      return "the association was unused for idleTimeoutMs";
    case DtlsCause.Replaced:
      return "a new association with the same address and port took its place";
    case DtlsCause.Unresponsive:
      return "the peer stopped answering";
    case DtlsCause.Timeout:
      return `the handshake timed out${isClient ? "; check the address, the port and the key" : ""}`;
    case DtlsCause.Full:
      return "every association is in use; raise associations or lower idleTimeoutMs";
    case DtlsCause.CallbackFailed:
      return `a callback failed${thrown instanceof Error ? ` with ${thrown.name}` : ""}; see thrown`;
  }
}
