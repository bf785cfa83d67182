// Begins each CommonJS file of the package. Jest runs those files in a sandbox: a realm with classes of its own, where
// Node's modules may be mocked, timers may be fake, and many of Node's globals may be missing.
/* eslint-disable -- ./commonjs.js rewrites the rest of each file to use these. */

// One of Node's own modules, never a mock of it, which may be made of this very package. `getBuiltinModule` came with
// Node 20.16.
const $builtin = process.getBuiltinModule ?? ((name) => require("node:module")._load(name));

const $isSandboxed = !($builtin("node:buffer") instanceof Object);

// Node's own globals. Some are getters, which crash Node 24 unless they are called from its own realm.
const $node = $isSandboxed ? $lazily((name) => $builtin("node:vm").runInThisContext(`globalThis.${name}`)) : globalThis;

// For the right side of `instanceof`. Node's errors, promises and buffers are not instances of a sandbox's classes.
const $classes = $isSandboxed ? $either(globalThis, $node) : globalThis;

// A sandbox cannot load ES modules, so a file that Node itself loads does it.
function $import(specifier) {
  return $isSandboxed ? $builtin("node:module")._load(`${__dirname}/import.cjs`)(specifier) : import(specifier);
}

function $either(...choices) {
  const isInstance = (value) => choices.some((each) => each && value instanceof each);
  return $lazily((name) => (name === Symbol.hasInstance ? isInstance : $either(...choices.map((each) => each[name]))));
}

function $lazily(find) {
  return new Proxy({ __proto__: null }, { get: (known, name) => (known[name] ??= find(name)) });
}
