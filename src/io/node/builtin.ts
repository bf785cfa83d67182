import * as modules from "node:module";

interface Builtins {
  "node:child_process": typeof import("node:child_process");
  "node:net": typeof import("node:net");
  "node:stream": typeof import("node:stream");
  "node:tty": typeof import("node:tty");
  "node:v8": typeof import("node:v8");
  "node:wasi": typeof import("node:wasi");
  "node:zlib": typeof import("node:zlib");
}

/** Loads one of Node's modules on first use. These take milliseconds to load, and few runs need them. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  // `getBuiltinModule` came with Node 20.16. Bundlers rewrite a plain call of `createRequire`, and warn about it.
  const load = process.getBuiltinModule ?? Reflect.get(modules, "createRequire")(process.execPath);
  return load(name) as Builtins[Name];
}
