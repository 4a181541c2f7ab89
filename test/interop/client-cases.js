// What our client does to another stack's server, on Node and in the simulator. The server keeps what is PUT to
// /example_data, which can be observed, and answers /async?1 separately.
import { Code, Format, path, readText } from "static-coap";
import { CoapRequest, Outcome } from "static-coap/client";

function same(actual, expected, what) {
  if (actual !== expected)
    throw new Error(`${what} is ${String(actual).slice(0, 80)}, not ${String(expected).slice(0, 80)}`);
}

function lines(count, mark) {
  let text = "";
  for (let i = 0; i < count; i++) text += `${mark}${10000 + i}\n`;
  return text;
}

/** Returns `{ name, run }` for each case that the stack's server can serve. */
export function clientCases(stack, client, peer) {
  const into = new Uint8Array(4096);
  const base = new CoapRequest({ target: path("/example_data"), into, timeoutMs: 10_000 });
  const textOf = (call) => readText(into, 0, call.received);

  function ask(changes, expected = Outcome.Success) {
    return new Promise((done) => {
      let text;
      let responses = 0;
      const request = base.with({
        onResponse(_, call) {
          text = textOf(call);
        },
        inspect(_, sending) {
          if (!sending) responses++;
        },
        onEnd: (outcome, { code }) => done({ outcome, code, text, responses }),
        ...changes,
      });
      client.send(request, peer);
    }).then((result) => {
      same(Outcome[result.outcome], Outcome[expected], `the outcome, with code ${result.code},`);
      return result;
    });
  }

  const put = (payload, changes) => ask({ method: Code.Put, format: Format.Text, payload, ...changes });

  async function observe(values) {
    await put(values[0]);
    const seen = [];
    const writes = [];
    const { code } = await ask(
      {
        observe: true,
        onResponse(_, call) {
          if (textOf(call) === seen[seen.length - 1]) return;
          seen.push(textOf(call));
          if (seen.length < values.length) writes.push(put(values[seen.length]));
          else call.cancel();
        },
      },
      Outcome.Cancelled,
    );
    await Promise.all(writes);
    same(seen.join(), values.join(), "what was observed");
    same(code, Code.Content, "the answer to the deregistration");
  }

  const cases = {
    async "writes and reads, confirmable or not"() {
      for (const confirmable of [true, false]) {
        await put(`é ${confirmable}`, { confirmable });
        same((await ask({ confirmable })).text, `é ${confirmable}`, "the body");
      }
    },
    async "gets an error, a separate response and an answer to a ping"() {
      same((await ask({ target: path("/nowhere") }, Outcome.ErrorResponse)).code, Code.NotFound, "the code");
      same((await ask({ target: path("/async?1") })).text, "done", "the body");
      await ask({ ping: true });
    },
    async "uploads and downloads in blocks of the default size"() {
      same((await put(lines(500, "a"))).responses, 4, "the number of blocks sent");
      const { text, responses } = await ask({});
      same(text, lines(500, "a"), "the body");
      same(responses, 4, "the number of blocks received");
    },
    async "uploads from a source of unknown length, and downloads, in blocks of 64 bytes"() {
      const text = lines(100, "b");
      function source(bytes, start, length, offset) {
        const count = Math.min(length, text.length - offset);
        for (let i = 0; i < count; i++) bytes[start + i] = text.charCodeAt(offset + i);
        return count;
      }
      same((await put(undefined, { source, blockSize: 64 })).responses, 11, "the number of blocks sent");
      const result = await ask({ blockSize: 64 });
      same(result.text, text, "the body");
      same(result.responses, 11, "the number of blocks received");
    },
    "observes, and deregisters": () => observe(["one", "two", "three"]),
  };
  // node-coap does not cut notifications into blocks.
  if (stack === "libcoap") {
    cases["observes values that need blocks"] = () =>
      observe([lines(300, "c"), lines(400, "d"), "small", lines(200, "e")]);
  }
  return Object.entries(cases).map(([name, run]) => ({ name, run }));
}
