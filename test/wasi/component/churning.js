// Runs churn.c, which makes and drops one kind of thing again and again, and then hoards until it is stopped.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { FileSystem } from "wasi-linuxfs";
import { WASI as Preview2 } from "wasi-linuxfs/preview2";
import { WASI as Preview3 } from "wasi-linuxfs/preview3";

export const STOPPED = "maxHostBytes is 500000";

export const KINDS = {
  0.2: ["opens", "failed opens", "reads", "errors", "writes", "listings", "pollables", "networks", "requests"],
  0.3: [
    ...["opens", "blocking opens", "failed opens", "links", "preopens", "fields", "built-ins"],
    ...["unread streams", "half-read streams", "finished streams", "failed reads", "inputs", "listings"],
    ...["writes", "failed writes", "cancelled sleeps", "cancelled futures", "cancelled reads"],
    ...["pipes", "requests", "retried futures"],
  ],
};

/** Like `filesIn` of the support folder, which a child process avoids because it loads jco. */
export function readFiles(folder) {
  const names = readdirSync(folder).filter((name) => /\.(js|wasm)$/.test(name));
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name))]));
}

/**
 * The guest does `rounds` twice, and `afterHalf` is called after each time. Resolves to how the guest ended, how many
 * things it had room to hoard, and how many files it then had open.
 */
export async function churn(component, kind, rounds, afterHalf = () => {}) {
  const fs = FileSystem.fromJSON({ "/f": "contents" });
  fs.symlinkSync("f", "/link");
  let room = 0;
  let files;
  function stdout(bytes) {
    if (bytes[0] === ".".charCodeAt(0)) return void room++;
    files = fs.openFiles().length;
    afterHalf();
  }
  const wasi = new (component.preview === 3 ? Preview3 : Preview2)({
    args: ["guest", kind, String(rounds)],
    fs,
    preopens: { "/": "/" },
    stdin: new ReadableStream(),
    stdout,
    maxHostBytes: 500_000,
  });
  try {
    return { ending: await wasi.start(await component.instantiate(wasi)), room, files };
  } catch (error) {
    return { ending: error.message, room, files };
  } finally {
    wasi.close();
  }
}
