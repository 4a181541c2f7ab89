import { Code } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { coapClient, coapServer, libcoap, loggedMessages } from "../support/libcoap.js";
import { needs } from "../support/needs.js";
import { loopbacks, until } from "../support/process.js";
import { atEnd, ourClient, ourServer, RARE_CRITICAL_OPTION, release, request } from "./endpoint-fixtures.js";

test.after.each(release);

for (const address of loopbacks) {
  const over = (name, body) => needs(test, libcoap())(`over ${address}, ${name}`, body);

  async function ourClientOfLibcoap(args) {
    const server = await coapServer(args, { address });
    atEnd(server.stop);
    return ourClient(address, server.port);
  }

  over("libcoap reads the temperature, piggybacked and non-confirmable", async () => {
    const { origin } = await ourServer(address);
    assert.is((await coapClient([`${origin}/temperature`])).stdout.trim(), "21.5");
    assert.is(loggedMessages(await coapClient(["-v", "7", `${origin}/temperature`])).at(-1), "ACK 2.05");
    assert.is(loggedMessages(await coapClient(["-v", "7", "-N", `${origin}/temperature`])).at(-1), "NON 2.05");
  });

  over("libcoap writes the LED and counts", async () => {
    const { origin } = await ourServer(address);
    await coapClient(["-m", "put", "-e", "on", `${origin}/led`]);
    assert.is((await coapClient([`${origin}/led`])).stdout.trim(), "on");
    for (const count of ["1", "2"])
      assert.is((await coapClient(["-m", "post", `${origin}/counter`])).stdout.trim(), count);
  });

  over("libcoap takes a separate response and acknowledges it", async () => {
    const { origin, events } = await ourServer(address);
    assert.is((await coapClient([`${origin}/separate`])).stdout.trim(), "at last");
    await until("the ACK", () => events.includes("Success"));
    assert.equal(events, ["Request", "SendAck", "SendCon", "Success"]);
  });

  over("libcoap understands our errors", async () => {
    const { origin } = await ourServer(address, { messageSize: 128 });
    const failures = {
      4.02: ["-O", `${RARE_CRITICAL_OPTION},x`, `${origin}/temperature`],
      4.04: [`${origin}/humidity`],
      4.05: ["-m", "delete", `${origin}/led`],
      4.06: ["-A", "50", `${origin}/led`],
      4.13: ["-m", "put", "-e", "x".repeat(200), `${origin}/led`],
    };
    for (const [code, args] of Object.entries(failures)) assert.match((await coapClient(args)).stderr, code);
  });

  over("libcoap's ping gets a reset", async () => {
    const { origin, events } = await ourServer(address);
    const result = await coapClient(["-v", "7", "-K", "1", `${origin}/silent`], { seconds: 2 });
    assert.ok(events.includes("Ping"), `${events}`);
    assert.ok(loggedMessages(result).includes("RST 0.00"));
  });

  over("we read from libcoap, piggybacked and non-confirmable", async () => {
    const ask = await ourClientOfLibcoap();
    for (const confirmable of [true, false]) {
      const { events, code, text } = await ask(request(Code.Get, "/", { confirmable }));
      assert.equal([events, code], [[confirmable ? "SendCon" : "SendNon", "Success"], Code.Content]);
      assert.match(text, "libcoap");
    }
  });

  over("we create, read and delete a resource of libcoap", async () => {
    const ask = await ourClientOfLibcoap(["-d", "1"]);
    assert.is((await ask(request(Code.Put, "/note", { payload: "grüße" }))).code, Code.Created);
    assert.is((await ask(request(Code.Get, "/note"))).text, "grüße");
    assert.is((await ask(request(Code.Delete, "/note"))).code, Code.Deleted);
  });

  over("we take libcoap's separate response", async () => {
    const ask = await ourClientOfLibcoap();
    const expected = { events: ["SendCon", "AckReceived", "Success"], code: Code.Content, text: "done" };
    assert.equal(await ask(request(Code.Get, "/async?1")), expected);
  });

  over("we understand libcoap's errors", async () => {
    const ask = await ourClientOfLibcoap();
    assert.is((await ask(request(Code.Get, "/humidity"))).code, Code.NotFound);
    assert.is((await ask(request(Code.Post, "/"))).code, Code.MethodNotAllowed);
    assert.is((await ask(request(Code.Get, "/", { option: RARE_CRITICAL_OPTION }))).code, Code.BadOption);
  });

  over("libcoap answers our ping", async () => {
    const ask = await ourClientOfLibcoap();
    const { events } = await ask((call) => call.schedulePing());
    assert.is(events.at(-1), "Success");
  });
}

test.run();
