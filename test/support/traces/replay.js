// A trace is `{ name, steps }`: a small program, with what Linux answered on tmpfs. A step is `[call, arguments,
// answer]`, where a failure is `{ errno }` and no answer is null. The program starts as root on an empty root.
//
// A driver carries steps out. It has a method for each call, which throws an error with a `code` when the call fails.
// If it cannot see all that Linux reported, its `expectation(answer)` gives the part that it can.

/** The sets that WASI can express. */
export const WASI_SETS = ["paths", "lifetimes", "reports"];

/** The time that a `pin` step sets. `pinned` in a stat says that the mtime has not moved since. */
export const PINNED_NS = 1_000_000_000_000_000_000n;

const LONGEST_QUOTE = 200;

export const parseTraces = (jsonLines) =>
  jsonLines
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** JSON with sorted keys, so that equal values have equal text. */
function canonical(value) {
  const isRecord = (inner) => inner?.constructor === Object;
  const sorted = (record) => Object.fromEntries(Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1)));
  return JSON.stringify(value ?? null, (_, inner) => (isRecord(inner) ? sorted(inner) : inner));
}

function perform(driver, call, args) {
  try {
    return driver[call](...args.map((arg) => (arg?.bytes ? Uint8Array.from(arg.bytes) : arg)));
  } catch (error) {
    return { errno: error.code ?? String(error) };
  }
}

/** Describes the first step at which `driver` differs from Linux. Returns undefined if there is none. */
export function replay({ name, steps }, driver) {
  for (const [index, [call, args, answer]] of steps.entries()) {
    const expected = canonical(driver.expectation ? driver.expectation(answer) : answer);
    const actual = canonical(perform(driver, call, args));
    if (actual === expected) continue;
    const [given, linux, ours] = [canonical(args), expected, actual].map((text) => text.slice(0, LONGEST_QUOTE));
    return `${name}, step ${index}: ${call} ${given} gave ${ours}, but ${linux} on Linux`;
  }
}

/** Replays each trace on a driver of its own, and describes those that differ. */
export function replayAll(traces, newDriver) {
  return traces.flatMap((trace) => replay(trace, newDriver(trace)) ?? []);
}
