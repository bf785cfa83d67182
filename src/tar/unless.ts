import { hasCode, type ErrnoName } from "../base/errors.js";

/** Runs `call`, and returns `undefined` if it fails with one of `codes`. */
export function unless<T>(codes: ErrnoName[], call: () => T): T | undefined {
  try {
    return call();
  } catch (error) {
    if (hasCode(error, ...codes)) return undefined;
    throw error;
  }
}
