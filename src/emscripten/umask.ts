// Newer glue applies the program's umask before it calls `FS`. Older glue, and Pyodide's, only remembers it somewhere
// out of our reach, so the program's own `umask` is asked before each file is made.

import type { Context } from "./context.js";
import type { Glue } from "./glue.js";

export const DEFAULT_UMASK = 0o022;
/** What the oldest libc starts with. It means nothing, since that libc never applies it. */
const UNSET = 0o777;

/** Returns a function that gives the task the program's mask, together with the mask that was `given` for it. */
export function umaskFollower(
  umask: Glue["umask"],
  { caller, routes }: Pick<Context, "caller" | "routes">,
  given: number | undefined,
): () => void {
  // Reading the mask means setting it. Pyodide's is that of Node's process, so it is set to what it most likely is.
  const first = umask?.(DEFAULT_UMASK) ?? 0;
  // In a browser, Pyodide forgets it.
  if (umask?.(first) !== DEFAULT_UMASK) return () => {};
  let last: number | undefined;
  return () => {
    if (routes.detached) return;
    const mask = umask(last ?? first);
    if (mask === last) return;
    umask((last = mask));
    const least = given ?? (mask === first ? DEFAULT_UMASK : 0);
    caller.attempt((calls) => calls.umask(mask === first && mask === UNSET ? least : least | mask));
  };
}
