import { copyOptions } from "../../base/options.js";
import type { PathLike } from "../conversions.js";
import { isWorthRetrying, toRetries } from "../sync/retries.js";
import type { RemoveOptions } from "../sync/types.js";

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
  const { maxRetries, retryDelay } = toRetries(options);
  const attempt = (count: number): void | Promise<void> => {
    try {
      remove(path, { ...copyOptions(options), maxRetries: 0, ...(count > 1 && { force: true }) });
    } catch (error) {
      if (count > maxRetries || !isWorthRetrying(error)) throw error;
      return new Promise((resolve) => setTimeout(resolve, count * retryDelay)).then(() => attempt(count + 1));
    }
  };
  return attempt(1);
}
