import { copyOptions } from "../../base/options.js";
import type { PathLike } from "../conversions.js";
import { toRetries, withRetries } from "../sync/retries.js";
import type { RemoveOptions } from "../sync/types.js";
import { patiently } from "./stores.js";

/**
 * Runs `remove`, which is `rmSync` or `rmdirSync`, with asynchronous retries. Synchronous retries would block the
 * thread, so whoever holds the file could never release it. Returns a promise only if it has to wait.
 */
export function rm(
  remove: (path: PathLike, options?: RemoveOptions) => void,
  path: PathLike,
  options?: RemoveOptions,
): void | Promise<void> {
  if (!options?.maxRetries) return remove(path, options);
  const once = (isRetry: boolean) =>
    remove(path, { ...copyOptions(options), maxRetries: 0, ...(isRetry && { force: true }) });
  return patiently(withRetries(toRetries(options), once));
}
