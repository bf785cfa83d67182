// Names on their way to node:fs and back, in forms that mean the same on Node, Bun and Deno.

import { errnoError } from "./errors.js";
import { encodeName, isUtf8, printable } from "./names.js";

/** Asks for names as bytes. Deno's `readlink` ignores a bare "buffer", and gives a string. */
export const AS_BYTES = { encoding: "buffer" } as const;

/** `path` in the form that node:fs takes. Deno would put U+FFFD for each stray byte, and so act on another file. */
export function hostPath(path: string): string | Buffer {
  if (isUtf8(path)) return path;
  // Only Node, Bun and Deno get here, but a bundler for browsers would look for the bare names.
  if (!globalThis.process.versions.deno) return globalThis.Buffer.from(encodeName(path));
  throw errnoError("EILSEQ", undefined, printable(path), undefined, "Deno takes only names that are UTF-8");
}
