// The options that guard or limit, and where each belongs. A call that accepts unrelated keys must still notice one of
// these that is misplaced or misspelt, or its caller would run unprotected without knowing it.

/** The type that an option's value must have, unless it is `undefined`. With "any", the caller checks the value. */
export type OptionType = "boolean" | "number" | "string" | "function" | "object" | "array" | "any";

interface Guard {
  type: OptionType;
  /** Where the option belongs, for the error message. */
  home: string;
}

const FILE_SYSTEM = "new FileSystem()";
const MOUNT = "fs.mount(path, store, options)";
const GUEST = "new WASI()";
const CREDENTIALS = "credentials, as in new WASI({ credentials: { uid } })";
const WORKER = 'run() from "wasi-linuxfs/worker"';
const OVERLAY = "the choice of store: mount new Overlay(store), and read its changes()";

export const GUARDS: Readonly<Record<string, Guard>> = {
  readOnly: { type: "boolean", home: MOUNT },
  hide: { type: "array", home: MOUNT },
  maxOpen: { type: "number", home: "hostDirectory()" },
  maxBytes: { type: "number", home: FILE_SYSTEM },
  maxInodes: { type: "number", home: FILE_SYSTEM },
  shared: { type: "boolean", home: FILE_SYSTEM },
  credentials: { type: "object", home: GUEST },
  resolve: { type: "string", home: GUEST },
  beforeRemove: { type: "function", home: GUEST },
  beforeOpen: { type: "function", home: GUEST },
  maxOpenFiles: { type: "number", home: GUEST },
  maxHostBytes: { type: "number", home: "the WASI of a component" },
  strictMutateDirectory: { type: "boolean", home: "the WASI of a component" },
  maxThreads: { type: "number", home: WORKER },
  maxMemory: { type: "number", home: WORKER },
  signal: { type: "object", home: WORKER },
  timeout: { type: "number", home: WORKER },
  uid: { type: "number", home: CREDENTIALS },
  gid: { type: "number", home: CREDENTIALS },
  groups: { type: "array", home: CREDENTIALS },
  capabilities: { type: "array", home: CREDENTIALS },
  umask: { type: "number", home: CREDENTIALS },
  // No function takes these two, but a caller who passes one believes that the real files are safe.
  overlay: { type: "boolean", home: OVERLAY },
  dryRun: { type: "boolean", home: OVERLAY },
};
const GUARD_NAMES = Object.keys(GUARDS);

/** What other libraries call the guards, in lower case. */
const SYNONYMS = new Map([
  ["ro", "readOnly"],
  ["creds", "credentials"],
  ["beforedelete", "beforeRemove"],
  ["beforeunlink", "beforeRemove"],
  ["beforeopened", "beforeOpen"],
  ["beforeread", "beforeOpen"],
  ["beforewrite", "beforeOpen"],
  ["maxfds", "maxOpenFiles"],
  ["memorylimit", "maxMemory"],
  ["abortsignal", "signal"],
]);

/** A word that people add to a guard's name, as in "isReadOnly" and "timeoutMs". */
const ADDED_WORD = /^(is|on)|(bytes|[kmg]i?b|pages|ms|seconds|count|hook)$/;

export function hasType(value: unknown, type: OptionType): boolean {
  if (type === "any") return true;
  return type === (Array.isArray(value) ? "array" : value === null ? "null" : typeof value);
}

export function guardMeantBy(key: string, value: unknown): string | undefined {
  const typed = key.toLowerCase().replace(/[-_ ]/g, "");
  const bare = typed.replace(ADDED_WORD, "");
  return (
    GUARD_NAMES.find((guard) => guard.toLowerCase() === typed) ??
    GUARD_NAMES.find((guard) => guard.toLowerCase() === bare && hasType(value, GUARDS[guard].type)) ??
    SYNONYMS.get(typed) ??
    GUARD_NAMES.find((guard) => {
      // A one-word guard is close to unrelated words, such as "resolver" and "shard", so the value's type must match
      // too.
      const isPlainWord = guard === guard.toLowerCase();
      if (isPlainWord && !hasType(value, GUARDS[guard].type)) return false;
      return isWithinEdits(typed, guard.toLowerCase(), guard.length < 5 ? 0 : guard.length < 11 ? 1 : 2);
    })
  );
}

/**
 * Whether at most `edits` edits turn `a` into `b`. An edit adds, drops or changes a letter, or swaps two adjacent ones.
 */
export function isWithinEdits(a: string, b: string, edits: number): boolean {
  if (a === b) return true;
  if (edits === 0 || Math.abs(a.length - b.length) > edits) return false;
  let at = 0;
  while (a[at] === b[at]) at++;
  const matchesAfter = (inA: number, inB: number): boolean =>
    isWithinEdits(a.slice(at + inA), b.slice(at + inB), edits - 1);
  const isSwap = a[at] === b[at + 1] && a[at + 1] === b[at];
  return matchesAfter(1, 1) || matchesAfter(1, 0) || matchesAfter(0, 1) || (isSwap && matchesAfter(2, 2));
}
