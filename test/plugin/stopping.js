// Stops guests that run away, in any runtime. It imports nothing, so that its caller chooses the build.

/** The files that the guests of ./guests.js look for. */
export function furnished(FileSystem) {
  const fs = new FileSystem({ shared: typeof SharedArrayBuffer !== "undefined" });
  const process = fs.process();
  process.mknodat(-100, "/fifo", 0o010666);
  process.mknodat(-100, "/urandom", 0o020666, 0x109);
  process.exit();
  fs.writeFileSync("/big", "");
  fs.truncateSync("/big", 2 ** 32);
  return fs;
}

/** Each resolves to what ended the guest. */
export const WAYS = {
  async plugin({ compile }, bytes, options) {
    const plugin = await (await compile(bytes)).instantiate({ ...options, stdout() {} });
    try {
      return plugin.start();
    } catch (error) {
      return error;
    }
  },

  /** The time starts once the guest runs, since a Worker may be slow to start. */
  run({ run }, bytes, { timeout, ...options }) {
    const stop = new AbortController();
    const stdout = () => void setTimeout(() => stop.abort(new DOMException("", "TimeoutError")), timeout);
    return run(bytes, { ...options, stdout, signal: stop.signal }).catch((error) => error);
  },
};

/** Resolves to a line for each guest that did not end as it should. */
export async function stopAll(tools, way, encoded) {
  const faults = [];
  const fs = furnished(tools.FileSystem);
  for (const [kind, text] of Object.entries(encoded)) {
    const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
    const ending = await WAYS[way](tools, bytes, { fs, preopens: { "/": "/" }, timeout: 20 }).catch((error) => error);
    if (ending?.name !== "TimeoutError") faults.push(`${kind}: ${ending}`);
    if (fs.openFiles().length > 0 || !fs.existsSync("/big")) faults.push(`${kind}: the filesystem is not as it was`);
  }
  return faults;
}
