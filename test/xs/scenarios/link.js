import { Message, path, Status, utf8 } from "static-coap";
import { encodeLink, LinkReader, LinkWriter } from "static-coap/link";
import * as assert from "uvu/assert";

export default {
  "writing filtered links into slices"() {
    const links = [
      encodeLink("/a b", { rt: ["light", "lamp"], title: 'the "hall"', obs: true }),
      encodeLink("/c", { rt: "", sz: 2000 }),
    ];
    const queries = ["/", "/?rt=lamp", "/?href=/a%20*", "/?title=the%20%22*&obs", "/?rt=*", "/?x=y", "/?"].map(path);
    const message = new Message(new Uint8Array(40));
    const writer = new LinkWriter();
    const slice = { offset: 0, size: 16, length: 0 };
    let written = 0;
    let failures = 0;
    return {
      rounds: 7000,
      step(round) {
        slice.offset = (round % 5) * 16;
        message.reset().slice(slice);
        written += writer
          .begin(message, queries[round % 7])
          .add(links[0])
          .add(links[1]).count;
        if (message.status !== Status.Ok) failures++;
      },
      verify: () => assert.equal([written, failures], [9000, 0]),
    };
  },

  "reading links, whole and cut off at every byte"() {
    const document = utf8(String.raw`</a,b>;rt="x y";title="\"q\"" ;obs, </c>;sz=1234,</d>;;`);
    const [target, rt, y, sz] = ["/c", "rt", "y", "sz"].map(utf8);
    const value = new Uint8Array(3);
    const message = new Message(new Uint8Array(80));
    const reader = new LinkReader();
    const seen = { malformed: 0, copied: 0, tooLong: 0, flags: 0, types: 0, sizes: 0 };
    return {
      rounds: 2000,
      step(round) {
        reader.openPayload(message.reset().append(document, 0, round % (document.length + 1)));
        while (reader.nextLink()) {
          while (reader.nextAttribute()) {
            if (!reader.hasValue) seen.flags++;
            else if (reader.copyValue(value) < 0) seen.tooLong++;
            else seen.copied++;
          }
          if (reader.findAttribute(rt) && reader.valueMatches(y)) seen.types++;
          if (reader.targetEquals(target) && reader.findAttribute(sz) && reader.valueInteger() === 1234) seen.sizes++;
        }
        if (reader.errorAt >= 0) seen.malformed++;
      },
      verify() {
        for (const [name, count] of Object.entries(seen)) assert.ok(count > 30, `${name} is ${count}`);
      },
    };
  },
};
