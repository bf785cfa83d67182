import { expect, test } from "vitest";
import { checkOptions } from "../../src/base/options.ts";

const TAKES = { maxBytes: "number", readOnly: "boolean", beforeRemove: "function", args: "array", stdin: "any" };
const check = (options) => () => checkOptions(options, "f()", TAKES);

class Shared {
  get shared() {
    return true;
  }
}

test.each([
  [{ readonly: true }, 'did you mean "readOnly"?'],
  [{ "read-only": 1 }, 'did you mean "readOnly"?'],
  [{ max_bytes: 0 }, 'did you mean "maxBytes"?'],
  [{ maxByte: "1M" }, 'did you mean "maxBytes"?'],
  [{ maxBtyes: 1 }, 'did you mean "maxBytes"?'],
  [{ beforeRemoved() {} }, 'did you mean "beforeRemove"?'],
  [{ beforeRemoval() {} }, 'did you mean "beforeRemove"?'],
  [{ uid: 0 }, '"options.uid" would have no effect in f(): "uid" belongs in credentials'],
  [{ timeout: "5s" }, '"timeout" belongs in run()'],
  [{ timout: 5 }, '"timeout" belongs in run()'],
  [{ singal: new AbortController().signal }, '"signal" belongs in run()'],
  [Object.create({ shared: true }), '"shared" belongs in new FileSystem()'],
  [new Shared(), '"shared" belongs in new FileSystem()'],
  [{ isReadOnly: true }, 'did you mean "readOnly"?'],
  [{ ro: true }, 'did you mean "readOnly"?'],
  [{ beforeDelete() {} }, 'did you mean "beforeRemove"?'],
  [{ maxMemoryBytes: 1 }, '"maxMemory" belongs in run()'],
  [{ timeoutMs: 1 }, '"timeout" belongs in run()'],
  [{ dryRun: true }, "mount new Overlay(store)"],
  [{ overlay: true }, "mount new Overlay(store)"],
  [new Map([["readOnly", true]]), '"options" must be a plain object'],
  [Promise.resolve({ readOnly: true }), '"options" must be a plain object'],
  [{ readOnly: "false" }, '"options.readOnly" must be a boolean; received "false"'],
  [{ maxBytes: null }, '"options.maxBytes" must be a number; received null'],
  [{ args: {} }, '"options.args" must be an array'],
  [true, '"options" must be an object'],
])("refuses %o", (options, message) => {
  expect(check(options)).toThrow(message);
});

test.each([
  { maxBytes: 1, readOnly: false, beforeRemove() {}, args: [], stdin: null },
  { maxBytes: undefined, uid: undefined, signal: null, shared: false },
  { print() {}, bindings: {}, maxRetries: 3, maxBuffer: 1, maxOpenConnections: 8, constructor: 1, toString: 1 },
  { pid: 1, id: 2, uuid: 3, resolver() {}, shard: 4, group: "a", ready: true },
])("accepts %o", (options) => {
  expect(check(options)).not.toThrow();
});
