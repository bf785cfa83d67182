// Real components on stores that answer with promises.

import { readFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { Volume } from "memfs";
import { describe, expect, onTestFinished, test } from "vitest";
import { transpileOptions } from "wasi-linuxfs/preview3";
import { compile, FileSystem, loadComponent, nodeFsStore, Overlay, run, verify } from "#checked";
import { WASIPreview2, WASIPreview3 } from "#checked";
import { delayed, intercepted } from "../../stores/delayed.js";
import { filesIn, instantiateComponent, transpile } from "../../support/components.js";
import { ADAPTED, DIRECT as DIRECT_0_2 } from "../preview2/guests.js";
import { DIRECT as DIRECT_0_3 } from "../preview3/guests.js";
import { hasJSPI } from "./jspi.js";
import { STORING_0_2, STORING_0_3 } from "./storing.js";

const SUSPEND = transpileOptions({ suspend: true });
const CONTENTS = Buffer.from(Array.from({ length: 150_001 }, (_, index) => index % 251));
const COPIED = Buffer.concat([Buffer.alloc(3), CONTENTS.subarray(3)]);
const NAMES = Object.fromEntries(Array.from({ length: 40 }, (_, index) => [`/d/${index}`, ""]));
const NEVER = new Promise(() => {});

const filesOf = async (guest, options = transpileOptions()) => filesIn(await transpile(guest, options));
const turn = () => new Promise(setImmediate);
const failure = (code) => Object.assign(new Error(code), { code });

/** A filesystem with "/from" in memory, and at "/m" what `wrap` makes of a store on `volume`. */
function setUp(wrap = delayed, { shared, files = {} } = {}) {
  const volume = Volume.fromJSON(files);
  volume.writeFileSync("/from", CONTENTS);
  const fs = FileSystem.fromJSON({ "/from": "precious" }).fork({ shared });
  const store = wrap(nodeFsStore(volume));
  fs.mount("/m", store);
  return { fs, volume, store };
}

/** A store that answers a turn later. `instead` replaces some methods of files that are open for writing. */
function slow(instead = {}) {
  return (store) => {
    let hasCreated = false;
    return intercepted(store, async (name, make) => {
      await turn();
      hasCreated ||= name === "createFile";
      return hasCreated && instead[name] ? instead[name](make) : make();
    });
  };
}

const failingToClose = slow({
  close(make) {
    make();
    throw failure("ENOSPC");
  },
});

/** Resolves `reached` when a call of the method `stuck` begins. That call never ends. */
function stuckIn(stuck) {
  let reach;
  const reached = new Promise((resolve) => (reach = resolve));
  return { reached, wrap: slow({ [stuck]: () => (reach(), NEVER) }) };
}

function hostFor(fs, args, options, WASI = WASIPreview3) {
  const wasi = new WASI({ fs, args: ["guest", ...args], preopens: { "/": "/" }, stdin: "", ...options });
  onTestFinished(() => wasi.close());
  return wasi;
}

const loaded = new Map();
async function load(guest, options) {
  const folder = await transpile(guest, options);
  if (!loaded.has(folder)) loaded.set(folder, await loadComponent(filesIn(folder)));
  return loaded.get(folder);
}

const started = (guest, options, WASI) => async (fs, args, more) => {
  const wasi = hostFor(fs, args, more, WASI);
  return wasi.startAsync(await (await load(guest, options)).instantiate(wasi));
};

const called = (guest, options) => async (fs, args, more) => {
  const program = await compile(await filesOf(guest, options));
  const plugin = await program.instantiate({ fs, args: ["guest", ...args], preopens: { "/": "/" }, ...more });
  onTestFinished(() => plugin.close());
  return plugin.call("run#run").then(
    () => 0,
    (error) => (error.name === "WASIExit" ? error.code : Promise.reject(error)),
  );
};

const inWorker = (guest) => async (fs, args, more) =>
  run(await filesOf(guest), { fs, args: ["guest", ...args], preopens: { "/": "/" }, ...more });

const COMMANDS = {
  "0.2 under startAsync": started(STORING_0_2, SUSPEND, WASIPreview2),
  0.3: started(STORING_0_3, transpileOptions()),
  "0.3 without loadComponent": async (fs, args, more) => {
    const wasi = hostFor(fs, args, more);
    return wasi.start(await instantiateComponent(STORING_0_3, wasi.getImportObject(), transpileOptions()));
  },
};
const PLUGINS = { "0.2 as a plugin": called(STORING_0_2, SUSPEND), "0.3 as a plugin": called(STORING_0_3) };
const WORKERS = { "0.2 under run": inWorker(STORING_0_2), "0.3 under run": inWorker(STORING_0_3) };

describe.for(Object.entries({ ...COMMANDS, ...PLUGINS, ...WORKERS }))("%s", { skip: !hasJSPI }, ([name, start]) => {
  const shared = name in WORKERS;

  test.for([0, 0.7])("copies through streams, when %f of the answers come at once", async (atOnce) => {
    const { fs, volume } = setUp((store) => delayed(store, 7, { atOnce }), { shared });
    expect(await start(fs, ["copy"])).toBe(0);
    expect(COPIED.equals(volume.readFileSync("/to"))).toBe(true);
  });

  test("has a preopen inside the store", async () => {
    const { fs, volume } = setUp(delayed, { shared, files: { "/a/m": null, "/a/from": "" } });
    expect(await start(fs, ["move"], { preopens: { "/": "/m/a" } })).toBe(0);
    expect(volume.toJSON("/a")).toEqual({ "/a/m/to": "precious" });
  });

  test("is ended by a failed close before it deletes its other copy", async () => {
    const { fs } = setUp(failingToClose, { shared });
    await expect(start(fs, ["move"])).rejects.toThrow("closing a file failed (insufficient-space)");
    expect(fs.existsSync("/from")).toBe(true);
  });

  test("fails if its last act is to drop a file that fails to close", async () => {
    await expect(start(setUp(failingToClose, { shared }).fs, ["save"])).rejects.toThrow("closing a file failed");
  });

  test("fails if a file that it has left open fails to close", { skip: name in PLUGINS }, async () => {
    await expect(start(setUp(failingToClose, { shared }).fs, ["leave"])).rejects.toThrow(/ENOSPC|insufficient-space/);
  });

  test("does so too if closing is all that the store waits for", { skip: name in PLUGINS }, async () => {
    const onlyClose = (method, make) => (method === "close" ? Promise.reject(failure("ENOSPC")) : make());
    const { fs } = setUp((store) => intercepted(store, onlyClose), { shared });
    await expect(start(fs, ["leave"])).rejects.toThrow(/ENOSPC|insufficient-space/);
  });

  test("hears of a failed write", async () => {
    const { fs } = setUp(slow({ write: () => Promise.reject(failure("ENOSPC")) }), { shared });
    expect(await start(fs, ["move"])).toBe(28);
  });

  if (name in COMMANDS) return;

  test.for(["write", "close"])("is aborted while it waits for %s", async (method) => {
    const { reached, wrap } = stuckIn(method);
    const { fs } = setUp(wrap, { shared });
    const controller = new AbortController();
    void reached.then(() => controller.abort(new Error("enough")));
    await expect(start(fs, ["move"], { signal: controller.signal })).rejects.toThrow("enough");
    expect(fs.readFileSync("/from", "utf8")).toBe("precious");
  });

  test.for(["/", "/m/a"])("meets its deadline, with a preopen of %s", async (path) => {
    const { fs } = setUp((store) => intercepted(store, (name, make) => (name === "lookup" ? NEVER : make())), {
      shared,
    });
    const options = { timeout: 300, preopens: { "/": path } };
    await expect(start(fs, ["move"], options)).rejects.toMatchObject({ name: "TimeoutError" });
  });
});

describe.for([
  ["0.2", STORING_0_2, DIRECT_0_2, SUSPEND],
  ["0.3", STORING_0_3, DIRECT_0_3, transpileOptions()],
  ["0.3, transpiled to suspend,", STORING_0_3, DIRECT_0_3, SUSPEND],
])("%s", { skip: !hasJSPI }, ([, storing, direct, options]) => {
  test.for(["write", "close"])("is ended by close() while it waits for %s", async (method) => {
    const { reached, wrap } = stuckIn(method);
    const { fs } = setUp(wrap);
    const wasi = hostFor(fs, ["move"]);
    void reached.then(() => wasi.close());
    const running = wasi.startAsync(await (await load(storing, options)).instantiate(wasi));
    await expect(running).rejects.toMatchObject({ code: "ERR_WASI_CLOSED" });
    expect(fs.existsSync("/from")).toBe(true);
  });

  test("deletes while listing, with the same trace and the same questions to hooks as on a store that does not wait", async () => {
    async function observe(wrap) {
      const { fs, volume } = setUp(wrap, { files: NAMES });
      const [lines, events] = [[], []];
      const hook = ({ operation, path }) => void events.push(`${operation} ${path}`);
      const trace = (line) => /^(descriptor|directory)/.test(line) && lines.push(line);
      const more = { preopens: { "/": "/m" }, stdout() {}, trace, beforeOpen: hook, beforeRemove: hook };
      expect(await started(direct, options)(fs, ["drain"], more)).toBe(0);
      await started(direct, options)(fs, ["unlink", "from"], { ...more, beforeRemove: () => "EBUSY" });
      expect(Object.keys(volume.toJSON()).filter((path) => path.startsWith("/d/"))).toEqual([]);
      return { lines, events };
    }
    const expected = await observe((store) => store);
    expect(expected.lines.join("\n")).toContain("busy (beforeRemove refused /m/from)");
    expect(await observe(delayed)).toEqual(expected);
  });

  test("waits for an overlay's lower store that is mounted after the instance is made", async () => {
    const { fs } = setUp((store) => store);
    const wasi = hostFor(fs, ["move"]);
    const instance = await (await load(storing, options)).instantiate(wasi);
    let isMounted = false;
    const lower = intercepted(nodeFsStore(new Volume()), (_, make) => (isMounted ? turn().then(make) : make()));
    fs.unmount("/m");
    fs.mount("/m", new Overlay(lower));
    isMounted = true;
    expect([await wasi.startAsync(instance), fs.existsSync("/from")]).toEqual([0, false]);
  });
});

test.skipIf(!hasJSPI)("a file call of 0.2 does not suspend the guest if no store could wait", async () => {
  const { fs } = setUp((store) => new Overlay(store), { files: NAMES });
  const seen = new Set();
  let hasSuspended = false;
  function beforeRemove() {
    seen.add(hasSuspended);
    queueMicrotask(() => (hasSuspended = true));
  }
  await started(DIRECT_0_2, SUSPEND)(fs, ["drain"], { preopens: { "/": "/m" }, stdout() {}, beforeRemove });
  expect([...seen]).toEqual([false]);
});

describe("a plugin of 0.2", { skip: !hasJSPI }, () => {
  async function pluginOn(fs) {
    const options = { ...SUSPEND, asyncExports: [...SUSPEND.asyncExports, "tidy-async"] };
    const program = await compile(await filesOf(STORING_0_2, options));
    const plugin = await program.instantiate({ fs, args: ["guest", "nothing"], preopens: { "/": "/" } });
    onTestFinished(() => plugin.close());
    await plugin.startAsync();
    return plugin;
  }

  test("waits in each of two calls that overlap", async () => {
    const { fs, volume } = setUp(slow());
    const plugin = await pluginOn(fs);
    await Promise.all([plugin.call("tidy-async"), plugin.call("tidy-async")]);
    expect(volume.readdirSync("/")).toEqual([]);
  });

  test.for([false, true])("cannot wait in a synchronous export. Beside a call that waits: %s", async (isBeside) => {
    const { fs } = setUp((store) => intercepted(store, (name, make) => (name === "lookup" ? NEVER : make())));
    const plugin = await pluginOn(fs);
    if (isBeside) plugin.call("tidy-async").catch(() => {});
    await turn();
    expect(() => plugin.exports.tidy()).toThrow(expect.objectContaining({ code: "ERR_WASI_CANNOT_WAIT" }));
  });
});

describe("a guest of 0.3", { skip: !hasJSPI }, () => {
  test.for(Object.keys(COMMANDS).filter((name) => name.startsWith("0.3")))(
    "cancels a write and an open: %s",
    async (name) => {
      const { fs, volume, store } = setUp(slow());
      expect(await COMMANDS[name](fs, ["cancel"])).toBe(0);
      expect(volume.readFileSync("/to", "utf8")).toBe("precious");
      await expect.poll(() => store.openHandles).toBe(1);
      verify(fs);
    },
  );

  test("reads with no other stream open, and cancels a read", async () => {
    const { fs } = setUp((store) => intercepted(store, (_, make) => setTimeout(15).then(make)));
    expect(await COMMANDS["0.3"](fs, ["read"])).toBe(0);
  });

  test("writes without the async ABI", async () => {
    const { fs, volume } = setUp(slow());
    expect([await COMMANDS["0.3"](fs, ["block"]), volume.readFileSync("/to", "utf8")]).toEqual([0, "precious"]);
  });

  test.for(["0.3", "0.3 under run"])("goes on with memory and clocks while the store is busy: %s", async (name) => {
    let release;
    const released = new Promise((resolve) => (release = resolve));
    const held = (make) => released.then(make);
    const { fs } = setUp(slow({ read: held, write: held }), { shared: name in WORKERS });
    const stdout = (bytes) => release(String(Buffer.from(bytes)));
    expect(await { ...COMMANDS, ...WORKERS }[name](fs, ["beside"], { stdout })).toBe(0);
    expect(await released).toBe("8\n");
  });
});

describe("a command that the adapter wraps", () => {
  const drain = async (start, shared) => {
    const { fs, volume } = setUp(delayed, { shared, files: NAMES });
    expect(await start(fs, ["drain"], { preopens: { "/": "/m" }, stdout() {} })).toBe(0);
    expect(volume.readdirSync("/")).toEqual(["from"]);
  };

  test.skipIf(!hasJSPI)("waits as a component", () => drain(started(ADAPTED, SUSPEND), false));

  test("waits on preview 1, under run", () =>
    drain((fs, args, more) => run(readFileSync(ADAPTED), { fs, args: ["guest", ...args], ...more }), true));
});

describe("a guest of 0.2 that cannot wait gets an error that says what to use, and changes nothing", () => {
  const without = (pattern) => ({
    ...SUSPEND,
    asyncImports: SUSPEND.asyncImports.filter((name) => !pattern.test(name)),
  });
  const START = {
    "under start": async (wasi) => wasi.start(await (await load(STORING_0_2, transpileOptions())).instantiate(wasi)),
    ...(hasJSPI && {
      "if only its blocking calls suspend": async (wasi) =>
        wasi.startAsync(await (await load(STORING_0_2, without(/filesystem|stream\.(?!blocking)/))).instantiate(wasi)),
      "if one of its calls does not": async (wasi) =>
        wasi.startAsync(await (await load(STORING_0_2, without(/unlink/))).instantiate(wasi)),
      "without loadComponent": async (wasi) =>
        wasi.startAsync(await instantiateComponent(STORING_0_2, wasi.getImportObject(), SUSPEND)),
    }),
  };

  test.for(Object.keys(START))("%s", async (name) => {
    const { fs, volume } = setUp();
    const advice = expect.stringContaining("transpileOptions({ suspend: true })");
    const refusal = { code: "ERR_WASI_CANNOT_WAIT", message: advice };
    await expect(START[name](hostFor(fs, ["move"], {}, WASIPreview2))).rejects.toMatchObject(refusal);
    await turn();
    expect([volume.readdirSync("/"), fs.existsSync("/from")]).toEqual([["from"], true]);
    // It still runs on a store that answers at once.
    const plain = setUp((store) => intercepted(store, (_, make) => make()));
    expect(await START[name](hostFor(plain.fs, ["move"], {}, WASIPreview2))).toBe(0);
  });
});
