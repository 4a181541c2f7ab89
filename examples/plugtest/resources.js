// The resources that the ETSI CoAP#4 test descriptions ask for. Strings become bytes at start-up; no handler allocates.
import { Code, Format, Option, utf8 } from "static-coap";
import { encodeLink, LinkWriter } from "static-coap/link";
import { LARGEST_BODY, LINE_LENGTH } from "./state.js";

const format = Format.Text;

function fixedText(text) {
  const bytes = utf8(text);
  return (_request, response) => response.text(bytes);
}

/** Makes a function that turns a response into 2.01, with these values of an option. */
function createdAt(option, ...values) {
  const parts = values.map(utf8);
  return (response) => {
    response.code = Code.Created;
    for (let i = 0; i < parts.length; i++) response.option(option, parts[i]);
  };
}

const reading = (stored) => (_request, response, exchange) => stored.write(response, exchange);

const replacing = (stored) => (request, response, exchange) => {
  response.code = stored.set(request, exchange.upload);
};

export function addCore(server, state, buffer) {
  const upload = { buffer, maxSize: LARGEST_BODY, blocksOnly: true };
  const [TEST, QUERY, PLAIN, XML] = ["Hello, CoAP", "Query: ", "Some text", "<text>Some text</text>"].map(utf8);
  const locate = createdAt(Option.LocationPath, "location1", "location2", "location3");
  const locateByQuery = createdAt(Option.LocationQuery, "first=1", "second=2");

  // It is always there, as text that is not empty: any other PUT, and a DELETE, bring back the first text.
  server.resource("/test", {
    format,
    upload,
    get: (_request, response, exchange) =>
      state.test.exists ? state.test.write(response, exchange) : response.text(TEST),
    put(request, _response, exchange) {
      state.test.set(request, exchange.upload);
      if (state.test.length === 0 || state.test.format > Format.Text) state.test.clear();
    },
    post(request, response, exchange) {
      state.location.set(request, exchange.upload);
      locate(response);
    },
    delete: () => state.test.clear(),
  });
  server.resource("/location1/location2/location3", {
    hidden: true,
    get: reading(state.location),
    delete: () => state.location.clear(),
  });
  server.resource("/seg1/seg2/seg3", { format, get: fixedText("Three segments") });
  server.resource("/query", {
    format,
    get(request, response) {
      response.text(QUERY);
      for (let query = request.firstOption(Option.UriQuery); query !== 0; query = request.nextRepeat(query)) {
        response.append(request.bytes, request.optionStart(query), request.optionEnd(query));
        if (request.nextRepeat(query) !== 0) response.byte(0x26);
      }
    },
  });
  server.resource("/location-query", { post: (_request, response) => locateByQuery(response) });
  server.resource("/multi-format", {
    format: [Format.Text, Format.Xml],
    get: (_request, response, exchange) => response.text(exchange.format === Format.Xml ? XML : PLAIN),
  });
  server.resource("/validate", { upload, get: reading(state.validate), put: replacing(state.validate) });
  server.resource("/create1", {
    hidden: true,
    upload,
    get: reading(state.create1),
    put: replacing(state.create1),
    delete: () => state.create1.clear(),
  });
  server.resource("/counter", {
    format,
    get: (_request, response) => response.integer(state.counter),
    post: (_request, response) => response.integer(++state.counter),
  });
}

/** Adds an option whose value is a whole number in decimal. */
function decimalOption(response, option, value) {
  let length = 1;
  while (10 ** length <= value) length++;
  const start = response.reserveOption(option, length);
  for (let i = 0; i < length && start >= 0; i++) {
    response.bytes[start + length - 1 - i] = 0x30 + (Math.floor(value / 10 ** i) % 10);
  }
}

export function addBlock(server, state, buffer) {
  const upload = { buffer, maxSize: LARGEST_BODY, blocksOnly: true };
  const { created, large, largeUpdate } = state;
  const locate = createdAt(Option.LocationPath, "large-create");

  server.resource("/large", { format, attributes: { rt: "block", sz: large.length }, get: reading(large) });
  server.resource("/large-update", {
    attributes: { rt: "block" },
    upload: { buffer, blocksOnly: true },
    get: reading(largeUpdate),
    put: replacing(largeUpdate),
  });
  server.resource("/large-create", {
    attributes: { rt: "block" },
    upload,
    post(request, response, exchange) {
      created[++state.lastCreated % created.length].set(request, exchange.upload);
      locate(response);
      decimalOption(response, Option.LocationPath, state.lastCreated);
    },
  });
  server.resource("/large-create/:number", {
    get(_request, response, exchange) {
      const number = exchange.parameterInteger(0);
      const age = state.lastCreated - number;
      if (number > 0 && age >= 0 && age < created.length) created[number % created.length].write(response, exchange);
      else response.code = Code.NotFound;
    },
  });
  // It answers with the same text in upper case.
  server.resource("/large-post", {
    format,
    attributes: { rt: "block" },
    upload: { buffer, maxSize: LARGEST_BODY },
    post(_request, response, { upload: { buffer: body, size } }) {
      for (let i = 0; i < size; i++) if (body[i] >= 0x61 && body[i] <= 0x7a) body[i] -= 0x20;
      response.append(body, 0, size);
    },
  });
}

export function addObserve(server, state, buffer) {
  const { ticker, largeTicker, lines, obs } = state;
  const observable = { observable: true, confirmable: true, format, maxAge: 5, attributes: { rt: "observe" } };
  const seconds = (_request, response) => response.integer(ticker.count);

  /** Each line ends with ten digits that tell the version, so that two versions joined would show. */
  function writeLines(response, length) {
    for (let start = 0; start < length; start += LINE_LENGTH) {
      response.append(lines, start, start + LINE_LENGTH - 11);
      response.integer(1e9 + largeTicker.count).byte(0x0a);
    }
  }

  state.observed.push(
    server.resource("/obs", {
      ...observable,
      upload: { buffer, maxSize: LARGEST_BODY, blocksOnly: true },
      get(request, response, exchange) {
        if (state.obsDeleted) response.code = Code.NotFound;
        else if (obs.exists) obs.write(response, exchange);
        else seconds(request, response);
      },
      put(request, response, exchange) {
        if (state.obsDeleted) response.code = Code.Created;
        obs.set(request, exchange.upload);
        state.holdObs(false);
      },
      delete: () => state.holdObs(true),
    }),
    server.resource("/obs-non", { ...observable, confirmable: false, get: seconds }),
  );
  state.observedLarge.push(
    server.resource("/obs-large", { ...observable, get: (_request, response) => writeLines(response, lines.length) }),
    server.resource("/obs-pumping", {
      ...observable,
      get: (_request, response) => writeLines(response, largeTicker.count % 2 === 0 ? LINE_LENGTH : lines.length),
    }),
  );
}

export function addLink(server) {
  const addText = (path, options) => server.resource(path, { format, get: fixedText(path), ...options });
  addText("/link1", { attributes: { rt: ["Type1", "Type2"], if: "If1" } });
  addText("/link2", { attributes: { rt: ["Type2", "Type3"], if: "If2" } });
  addText("/link3", { attributes: { rt: ["Type1", "Type3"], if: "foo" } });
  addText("/link4", { attributes: { rt: "" } });

  const below = ["/path/sub1", "/path/sub2", "/path/sub3"];
  for (const path of below) addText(path, { hidden: true });
  const links = below.map((path) => encodeLink(path, { ct: format }));
  const writer = new LinkWriter();
  server.resource("/path", {
    format: Format.LinkFormat,
    get(request, response) {
      writer.begin(response, request);
      for (let i = 0; i < links.length; i++) writer.add(links[i]);
    },
  });
}
