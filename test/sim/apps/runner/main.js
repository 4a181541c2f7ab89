// Tests the runner on a stand-in endpoint, whose socket is not one of ours.
import { report, same, wait } from "report";
import { run } from "static-coap/moddable";

const QUIET_MS = 150;
const DEADLINE = 99;

class Endpoint {
  socket = { clock: { now: () => Date.now() | 0 }, onReadable: undefined };
  events = [];
  deadline = Number.POSITIVE_INFINITY;
  polls = 0;
  closes = 0;

  process() {
    this.polls++;
    if (Date.now() < this.deadline) return this.events.shift() ?? 0;
    this.deadline = Number.POSITIVE_INFINITY;
    return DEADLINE;
  }

  nextTimeout() {
    return this.events.length > 0 ? 0 : Math.max(this.deadline - Date.now(), 0);
  }

  close() {
    this.closes++;
  }
}

async function until(condition) {
  for (let waited = 0; !condition(); waited += 5) {
    if (waited > 5000) throw new Error(`gave up waiting for ${condition}`);
    await wait(5);
  }
}

async function staysIdle(endpoint) {
  const before = endpoint.polls;
  await wait(QUIET_MS);
  same(endpoint.polls, before, "the count of polls while idle");
}

const tests = [];

function test(name, body) {
  async function start() {
    const state = { endpoint: new Endpoint(), seen: [], errors: [], onEvent: undefined };
    const onEvent = (event) => {
      state.seen.push(event);
      state.onEvent?.(event);
    };
    state.runner = run(state.endpoint, onEvent, (error) => state.errors.push(error));
    try {
      same(state.endpoint.polls, 0, "the count of polls inside run()");
      await until(() => state.endpoint.polls > 0);
      await body(state);
    } finally {
      state.runner.close();
    }
  }
  tests.push({ name, run: start });
}

test("it polls once at the start, and not while idle", async ({ endpoint }) => {
  await staysIdle(endpoint);
  same(endpoint.polls, 1, "the count of polls");
});

test("a readable socket is polled until there is nothing more", async ({ endpoint, seen }) => {
  endpoint.events.push(1, 2, 3);
  endpoint.socket.onReadable();
  same(seen.join(), "1,2,3", "the events");
  await staysIdle(endpoint);
});

test("a wake polls soon, but not inside the call", async ({ endpoint, seen }) => {
  for (let i = 1; i <= 3; i++) {
    endpoint.events.push(i);
    endpoint.onWake();
    endpoint.onWake();
    same(seen.length, i - 1, "the count of events");
    await until(() => seen.length === i);
    await staysIdle(endpoint);
  }
});

test("a handler that wakes or signals the socket is not entered again", async (state) => {
  const { endpoint, seen } = state;
  state.onEvent = (event) => {
    if (event < 3) endpoint.events.push(event + 1);
    endpoint.onWake();
    endpoint.socket.onReadable();
    seen.push(-event);
  };
  endpoint.events.push(1);
  endpoint.socket.onReadable();
  same(seen.join(), "1,-1,2,-2,3,-3", "the order");
  await staysIdle(endpoint);
});

test("each deadline is met with one wake-up", async (state) => {
  const { endpoint, seen } = state;
  state.onEvent = () => {
    if (seen.length < 5) endpoint.deadline = Date.now() + 10 * seen.length;
  };
  endpoint.deadline = Date.now() + 40;
  endpoint.onWake();
  await until(() => seen.length === 5);
  same(endpoint.polls <= 2 + 5 * 2, true, `polling sparingly (${endpoint.polls})`);
  await staysIdle(endpoint);
});

test("a deadline that moves or ends does not wake it", async ({ endpoint }) => {
  for (const later of [Date.now() + 2 ** 40, Number.POSITIVE_INFINITY]) {
    endpoint.deadline = Date.now() + 50;
    endpoint.socket.onReadable();
    endpoint.deadline = later;
    endpoint.socket.onReadable();
    await staysIdle(endpoint);
  }
});

test("endless work leaves the host's timers their turn", async (state) => {
  const { endpoint, seen } = state;
  state.onEvent = () => endpoint.events.push(1);
  endpoint.events.push(1);
  endpoint.socket.onReadable();
  await until(() => seen.length > 1000);
  state.onEvent = undefined;
  await until(() => endpoint.events.length === 0);
  await wait(20);
  await staysIdle(endpoint);
});

test("what a handler throws is reported, and the next event is handled", (state) => {
  state.onEvent = (event) => {
    throw event;
  };
  state.endpoint.events.push(1, 2);
  state.endpoint.socket.onReadable();
  same(state.errors.join(), "1,2", "the errors");
});

test("close() works twice, and from a handler that a timer called", async (state) => {
  const { endpoint, seen, runner } = state;
  state.onEvent = () => runner.close();
  endpoint.events.push(1, 2);
  endpoint.onWake();
  await until(() => seen.length > 0);
  await staysIdle(endpoint);
  runner.close();
  same(`${seen} ${endpoint.closes} ${endpoint.onWake}`, "1,2 1 undefined", "events, closes and onWake");
});

test("close() first handles what is scheduled, but not for ever", (state) => {
  state.onEvent = () => state.endpoint.events.push(1);
  state.endpoint.events.push(1);
  state.runner.close();
  same(`${state.seen.length} ${state.endpoint.closes}`, "4160 1", "events and closes");
});

test("a socket that becomes readable inside process() is polled again", ({ endpoint, seen }) => {
  endpoint.process = () => {
    delete endpoint.process;
    endpoint.events.push(1);
    endpoint.socket.onReadable();
    return 0;
  };
  endpoint.socket.onReadable();
  same(seen.join(), "1", "the events");
});

test("a throw without onError is survived too", async () => {
  const endpoint = new Endpoint();
  const runner = run(endpoint, () => JSON.parse("{"));
  endpoint.events.push(1, 2);
  await until(() => endpoint.events.length === 0);
  runner.close();
});

report(tests);
