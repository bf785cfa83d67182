// Runs a transpiled command on one of ../component-hosts.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

// jco's code reads a variable dozens of times in each call. As the command does, make that cheap, for every host alike.
process.env = { ...process.env };

const [host, folder, preopen, scratch, ...args] = process.argv.slice(2);
const { createImports } = await import(`../component-hosts/${host}.js`);
const { instantiate } = await import(pathToFileURL(join(folder, "component.js")));
const compile = (name) => WebAssembly.compile(readFileSync(join(folder, name)));
const { run } = await instantiate(compile, createImports({ args, preopen, scratch }));
run.run();
