// What a plugin does where there is JSPI. The cases import nothing, so that they run on Node 24 and on a page alike.

const outcomeOf = (promise) => promise.catch((error) => error?.code ?? error);
const later = (milliseconds, value) => new Promise((resolve) => setTimeout(resolve, milliseconds, value));
const get = async (value) => later(5, value + 1);
const failureOf = (call) => outcomeOf((async () => call())());

/** `start(imports, options)` instantiates SUSPENDER of ./guests.js. Each resolves to `[seen, expected]`. */
export const CASES = {
  async "the event loop turns while a guest computes, and a signal ends it"(start) {
    const [plugin, stop] = [await start({ get }), new AbortController()];
    const call = outcomeOf(plugin.call("spin", [], { signal: stop.signal }));
    await later(1);
    const meanwhile = await failureOf(() => plugin.exports.double(1));
    stop.abort("enough");
    return [
      [meanwhile, await call, plugin.closed, plugin.fs.openFiles()],
      ["ERR_WASI_BUSY", "enough", true, []],
    ];
  },

  async "a deadline ends a loop, a sleep, and an import that never settles"(start) {
    const never = async () => new Promise(() => {});
    const endings = [];
    for (const name of ["spin", "sleep", "fetch", "_start"]) {
      const plugin = await start({ get: never }, { timeout: 30 });
      const { name: error } = await (name === "_start" ? plugin.startAsync() : plugin.call(name)).catch(
        (error) => error,
      );
      endings.push([error, plugin.closed, plugin.fs.openFiles().length]);
    }
    return [endings, Array(4).fill(["TimeoutError", true, 0])];
  },

  async "a call's own timeout replaces the plugin's"(start) {
    const plugin = await start({ get: async (value) => later(30, value) }, { timeout: 10 });
    return [await plugin.call("fetch", [4], { timeout: 100_000 }), 4];
  },

  async "a call back into the plugin has the outer call's timeout"(start) {
    function get() {
      this.exports.nap();
      return 4;
    }
    return [await (await start({ get }, { timeout: 10 })).call("fetch", [], { timeout: 100_000 }), 4];
  },

  async "a call that waits for its turn can be aborted alone"(start) {
    let settle;
    const plugin = await start({ get: async () => new Promise((resolve) => (settle = resolve)) });
    const stop = new AbortController();
    const calls = [
      plugin.call("fetch"),
      plugin.call("double", [1], { signal: stop.signal }),
      plugin.call("double", [2]),
    ];
    while (!settle) await later(1);
    stop.abort("enough");
    const aborted = await outcomeOf(calls[1]);
    settle(7);
    return [
      [aborted, await calls[0], await calls[2]],
      ["enough", 7, 4],
    ];
  },

  async "a guest waits for a FIFO that this thread writes to"(start) {
    const plugin = await start({ get });
    plugin.fs.process().mknodat(-100, "/fifo", 0o010666);
    const reading = plugin.call("fifo");
    await later(5);
    plugin.fs.writeSync(plugin.fs.openSync("/fifo", "r+"), "hi");
    return [await reading, 2];
  },

  async "calls take turns, and an async import may call back into the plugin"(start) {
    const order = [];
    async function get(value) {
      order.push(value);
      await later(20 - value);
      order.push(-value);
      return this.exports.double(value);
    }
    const plugin = await start({ get });
    const results = await Promise.all([1, 15].map((value) => plugin.call("fetch", [value])));
    return [
      [results, order, plugin.exports.double(4)],
      [[2, 30], [1, -1, 15, -15], 8],
    ];
  },

  async "a call back into the plugin blocks, however long it computes"(start) {
    let turned = false;
    function get() {
      setTimeout(() => (turned = true));
      this.exports.nap();
      return Number(turned);
    }
    return [await (await start({ get })).call("fetch"), 0];
  },

  async "an async import cannot be reached by a synchronous call, nor plugin.call from an import"(start) {
    const plugin = await start({ get });
    const nested = await start({
      async get() {
        return this.call("double", [1]);
      },
    });
    const direct = await failureOf(() => plugin.exports.fetch(1));
    return [
      [direct, await outcomeOf(nested.call("fetch")), await plugin.call("fetch", [1])],
      ["ERR_WASI_CANNOT_WAIT", "ERR_WASI_BUSY", 2],
    ];
  },

  async "what an async import throws reaches the caller"(start) {
    const plugin = await start({ get: async () => Promise.reject("refused") });
    return [
      [await outcomeOf(plugin.call("fetch")), await plugin.call("double", [2])],
      ["refused", 4],
    ];
  },

  async "a guest that was stopped in an import takes no step when that settles"(start) {
    let settle;
    const plugin = await start({ get: async () => new Promise((resolve) => (settle = resolve)) });
    const calls = [plugin.call("fetch"), plugin.call("double")].map(outcomeOf);
    while (!settle) await later(1);
    plugin.close();
    const endings = await Promise.all(calls);
    settle(9);
    await later(5);
    return [
      [endings, new Uint8Array(plugin.memory.buffer)[8]],
      [["ERR_WASI_CLOSED", "ERR_WASI_CLOSED"], 0],
    ];
  },

  async "a guest waits for a ReadableStream"(start) {
    const stdin = new ReadableStream({ pull: async (controller) => controller.enqueue(await later(5, "hello")) });
    return [await (await start({ get }, { stdin })).call("input"), 5];
  },
};

export async function tryCase({ FileSystem, compile }, name, bytes) {
  const program = await compile(Uint8Array.from(bytes));
  const options = () => ({ fs: new FileSystem(), preopens: { "/": "/" } });
  return CASES[name]((app, more) => program.instantiate({ ...options(), imports: { app }, ...more }));
}
