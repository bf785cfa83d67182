// Serves several tenants with one plugin. Each has an instance and a filesystem of its own, and each call has a deadline.

import { readFileSync } from "node:fs";
import { FileSystem } from "wasi-linuxfs";
import { compile } from "wasi-linuxfs/plugin";

const TIMEOUT = 2000;

const bytes = readFileSync(process.argv[2] ?? new URL("dist/notes.wasm", import.meta.url));
const program = await compile(bytes, { maxMemory: 16 << 20 });
const template = FileSystem.fromJSON({ "/welcome": "Hello" });

/** A guest chooses every string that it sends, so each is quoted before it reaches the terminal. */
const say = (who, text) => console.log(`${who}: ${JSON.stringify(text)}`);

/** The buffer is taken anew each time, since growing the memory replaces it. */
const bytesAt = (plugin, address, length) => new Uint8Array(plugin.memory.buffer, address >>> 0, length >>> 0);
const textAt = (plugin, address, length) => new TextDecoder().decode(bytesAt(plugin, address, length));

class Tenant {
  #plugin;

  constructor(name) {
    this.name = name;
    this.fs = template.fork({ maxBytes: 1 << 20, maxInodes: 100 });
  }

  /** A plugin that has missed its deadline is closed. The next request gets a new one, over the same files. */
  async ask(request) {
    if (!this.#plugin || this.#plugin.closed) this.#plugin = await this.#instantiate();
    const plugin = this.#plugin;
    try {
      const encoded = new TextEncoder().encode(request);
      const address = plugin.exports.reserve(encoded.length);
      if (!address) throw new Error("the request is too large");
      bytesAt(plugin, address, encoded.length).set(encoded);
      const reply = plugin.exports.handle();
      say(`${this.name} ${request}`, textAt(plugin, Number(reply >> 32n), Number(BigInt.asUintN(32, reply))));
    } catch (error) {
      // After a trap the plugin's own state cannot be trusted either.
      plugin.close();
      say(`${this.name} ${request}`, error.name);
    }
  }

  close() {
    this.#plugin?.close();
  }

  #instantiate() {
    const { name, fs } = this;
    function log(address, length) {
      say(`${name} logs`, textAt(this, address, length));
    }
    return program.instantiate({
      fs,
      preopens: { "/": "/" },
      imports: { app: { log } },
      timeout: TIMEOUT,
      maxOpenFiles: 64,
      stdin: "",
      stdout() {},
      stderr() {},
      beforeRemove: ({ path }) => (path === "/welcome" ? "EPERM" : undefined),
    });
  }
}

const [north, south] = [new Tenant("north"), new Tenant("south")];
await north.ask("add café crème");
await south.ask("list");
await south.ask("delete welcome");
await south.ask("delete ../café");
await north.ask("compact");
await north.ask("list");
for (const tenant of [north, south]) {
  tenant.close();
  console.log(tenant.name, tenant.fs.toJSON(), tenant.fs.openFiles());
}
