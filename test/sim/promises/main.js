import { report, same } from "report";
import { Code } from "static-coap";
import {
  CancelledError,
  Client,
  LookupError,
  ResetError,
  SecurityError,
  TimeoutError,
  TooLargeError,
} from "static-coap/moddable/client";

const DEVICE = "coap://127.0.0.1";
const client = new Client({ calls: 3 });

async function rejects(promise, type) {
  same(
    await promise.then(
      () => "no error",
      (error) => error instanceof type || String(error),
    ),
    true,
    "the failure",
  );
}

const tests = {
  async "a response has its code, options, text and JSON"() {
    const response = await client.get(`${DEVICE}/json`);
    same(
      `${response.status} ${response.format} ${response.sender} ${response.json().é}`,
      "2.05 50 127.0.0.1:5683 1",
      "it",
    );
    same((await client.get(`${DEVICE}/none`)).code, Code.NotFound, "the code");
  },
  async "blocks go both ways, with progress and a limit"() {
    const remote = client.remote(DEVICE);
    const body = "0123456789".repeat(300);
    const sent = [];
    await remote.put("store", body, { onProgress: (progress) => sent.push(progress.sent) });
    same(sent.slice(0, 3).join(), "1024,2048,3000", "the progress");
    same((await remote.get("store")).text(), body, "the body");
    await rejects(remote.get("store", { maxBodySize: 2000 }), TooLargeError);
  },
  async "more requests than calls wait"() {
    const responses = await Promise.all(Array.from({ length: 12 }, () => client.get(`${DEVICE}/json`)));
    same(responses.filter(({ ok }) => ok).length, 12, "the count");
  },
  async "an observation is a loop, and break deregisters"() {
    let seen = 0;
    for await (const _ of client.observe(`${DEVICE}/count`)) if (++seen === 3) break;
    same(`${seen} ${(await client.get(`${DEVICE}/observers`)).text()}`, "3 0", "values and observers");
  },
  async "a group is a loop"() {
    const senders = [];
    for await (const reply of client.multicast("224.0.1.187:5690", { timeoutMs: 1000 })) senders.push(reply.sender);
    same(senders.sort().join(), "192.0.2.1:5690,192.0.2.2:5690", "the senders");
  },
  async "names are looked up"() {
    same((await client.get("lamp.test/json")).sender, "127.0.0.1:5683", "the sender");
    same((await client.get("localhost:5691")).sender, "[::1]:5691", "the sender");
    await rejects(client.get("nothing.invalid"), LookupError);
  },
  async "timeout, reset, cancel and missing DTLS are told apart"() {
    await rejects(client.get(`${DEVICE}:9`, { timeoutMs: 100 }), TimeoutError);
    await rejects(client.get(`${DEVICE}:5692`), ResetError);
    await rejects(client.get("coaps://127.0.0.1"), SecurityError);
    let abort;
    const signal = {
      aborted: false,
      addEventListener: (_, listener) => {
        abort = listener;
      },
      removeEventListener() {},
    };
    const pending = client.get(`${DEVICE}:9`, { signal });
    abort();
    await rejects(pending, CancelledError);
  },
  async "close() cancels what is under way"() {
    const pending = rejects(client.get(`${DEVICE}:9`), CancelledError);
    await client.close();
    await pending;
  },
};

report(Object.entries(tests).map(([name, run]) => ({ name, run })));
