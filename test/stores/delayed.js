// Stores that answer with promises. This file imports nothing of the package, so Workers and pages can load it.

/**
 * `store`, with each call of a handle's method handed to `around(name, make, args)`, which returns the answer. `make()`
 * makes the call. The result's `calls` lists the calls that were made, and `openHandles` counts those not yet closed.
 */
export function intercepted(store, around) {
  const originals = new WeakMap();
  const result = { maxOpen: store.maxOpen, facts: store.facts, calls: [], openHandles: 0 };
  function wrap(handle) {
    if (typeof handle?.then === "function") return handle.then(wrap);
    const forward =
      (name) =>
      (...args) => {
        function make() {
          result.calls.push(typeof args[0] === "string" ? `${name} ${args[0]}` : name);
          if (name === "close") result.openHandles--;
          const answer = handle[name](...args.map((arg) => originals.get(arg) ?? arg));
          return /^(open|createFile)/.test(name) ? wrap(answer) : answer;
        }
        return around(name, make, args);
      };
    const wrapper = new Proxy(
      {},
      { get: (_, name) => (typeof handle[name] === "function" ? forward(name) : undefined) },
    );
    originals.set(wrapper, handle);
    result.openHandles++;
    return wrapper;
  }
  result.open = (quota) => around("open", () => wrap(store.open(quota)), []);
  return result;
}

/**
 * `store`, answering after random delays, with its work done at a random moment of each. `atOnce` is the share of calls
 * that answer without a promise.
 */
export function delayed(store, seed = 1, { atOnce = 0 } = {}) {
  let state = seed;
  const random = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  async function pause() {
    const roll = random();
    if (roll < 0.002) await new Promise((resolve) => setTimeout(resolve));
    else if (roll < 0.2) await new Promise(globalThis.setImmediate ?? queueMicrotask);
    else for (let turns = roll * 4; turns > 0; turns--) await undefined;
  }
  return intercepted(store, (_, make) => (random() < atOnce ? make() : pause().then(make).finally(pause)));
}
