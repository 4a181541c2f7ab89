export const HELP = `Usage: static-coap COMMAND URL [FLAGS]

Commands:
  get, put, post, delete, fetch, patch, ipatch
                           Send a request, and print the payload of its response
  observe                  Print each value of a resource, and a newline, until Ctrl-C
  discover                 List the resources of a server or a group
  ping                     Check that a CoAP endpoint answers
  build-dtls               Compile the addon that coaps:// needs (takes no URL)

The request:
  --payload TEXT           The body
  --file PATH              The body, from a file; - is standard input
  --content-format FORMAT  The body's format: a number, or a name such as json, text or cbor
  --accept FORMAT          The format to ask for
  --option NAME=VALUE      Any option, by name or number; 0x begins bytes. It can be repeated
  --non                    Send non-confirmable messages
  --proxy URL              Go through a forward proxy
  --proxy-scheme           Name the target with Proxy-Scheme, and not with Proxy-Uri
  --block-size BYTES       16, 32, 64, 128, 256, 512 or 1024
  --timeout SECONDS        The longest wait for each response (30); for a group, how long to listen (6)

The response:
  --output PATH            Write to a file, which is replaced only on success
  --max-size BYTES         The longest body to take (16M); K, M and G multiply by 1024
  --count N                Stop after N values of observe, the first included, or N replies of a group
  --duration SECONDS       Stop observe after this long
  --json                   Print what discover finds as JSON
  --verbose, -v            Decode each message on standard error

Security (a URL without a scheme is then coaps://, except with --oscore alone):
  --psk IDENTITY:KEY       A pre-shared key, both as text
  --psk-file PATH          The same from a file, out of the process list; or set STATIC_COAP_PSK
  --psk-identity IDENTITY  An identity that has colons; the key then stands alone
  --psk-hex                The key is written in hexadecimal
  --cert PATH, --key PATH  Our certificate and its private key
  --ca PATH                The roots to trust, in place of those of Node
  --rpk PATH               Our private key, for raw public keys
  --rpk-trust PATH         The server's raw public key
  --insecure               Do not verify the server, so that anyone can pose as it
  --oscore PATH            Protect requests with the first context of an OSCORE settings file

  --help, -h               Print this text
  --version                Print the version

Exit codes: 0 success, 1 error response, 2 wrong usage, 3 no answer, 4 reset or failed transfer,
5 DTLS or OSCORE failed, 6 local failure, 130 interrupted.

Example: static-coap put coap://192.0.2.1/led --payload on
`;
