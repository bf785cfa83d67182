import type { PathLike } from "../conversions.js";
import { isWorthRetrying, toRetries } from "../sync/retries.js";
import type { RemoveOptions } from "../sync/types.js";

/**
 * `remove` is `rmSync` or `rmdirSync`. Their retries would block the thread, and so keep whoever holds the file from
 * letting go, so the waiting is done here. Returns a promise only if it has to wait.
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
      remove(path, { ...options, maxRetries: 0, ...(count > 1 && { force: true }) });
    } catch (error) {
      if (count > maxRetries || !isWorthRetrying(error)) throw error;
      return new Promise((resolve) => setTimeout(resolve, count * retryDelay)).then(() => attempt(count + 1));
    }
  };
  return attempt(1);
}
