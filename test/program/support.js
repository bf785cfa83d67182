import { Alarm, addChecks } from "#checked";

export const MODES = ["all", "some"];

export async function assemble(text) {
  return (await import("@bytecodealliance/jco")).parse(text);
}

export const plainInstance = (bytes, imports) =>
  new WebAssembly.Instance(new WebAssembly.Module(bytes), imports).exports;

/**
 * The exports of `bytes`, rewritten. The guest is stopped once it has asked for ticks `grants` times, so no clock is
 * involved. `onAsk` is called each time.
 */
export function checkedInstance(bytes, { checks = "all", imports, grants = Infinity, onAsk } = {}) {
  const module = new WebAssembly.Module(addChecks(bytes, checks));
  const instance = new WebAssembly.Instance(module, imports);
  new Alarm(() => (onAsk?.(), grants--)).start(module, instance);
  return instance.exports;
}

/** What `action` returns, or the name and message of what it throws. */
export function outcomeOf(action) {
  try {
    return action();
  } catch (error) {
    return error instanceof Error ? `${error.name}: ${error.message}` : "an exception";
  }
}
