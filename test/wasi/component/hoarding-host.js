// Runs a transpiled guest that hoards, and prints how it ended: node hoarding-host.js FOLDER WHAT

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { FileSystem } from "wasi-linuxfs";
import { WASI as Preview2 } from "wasi-linuxfs/preview2";
import { loadComponent, WASI as Preview3 } from "wasi-linuxfs/preview3";

const [folder, what] = process.argv.slice(2);
const names = readdirSync(folder).filter((name) => /\.(js|wasm)$/.test(name));
const component = await loadComponent(
  Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name))])),
);

const fs = new FileSystem();
const WASI = component.preview === 3 ? Preview3 : Preview2;
const wasi = new WASI({ args: ["guest", "hoard", what], fs, preopens: { "/": "/" } });
let ending;
try {
  ending = await wasi.start(await component.instantiate(wasi));
} catch (error) {
  ending = error.message;
}
wasi.close();
console.log(JSON.stringify({ ending, openFiles: fs.openFiles() }));
