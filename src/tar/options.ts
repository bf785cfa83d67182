import { checkFunction, invalidType } from "../base/arguments.js";
import { checkOptions, type checkKnownOptions, type OptionTypes } from "../base/options.js";
import type { TarProgress } from "./member.js";

/** The options of every load and save. */
export interface ProgressOptions {
  /** Called often. Throwing from it cancels the work. During a load it must not change the filesystem. */
  onProgress?: (progress: TarProgress) => void;
  /** Cancels the work, which then fails with the signal's reason. */
  signal?: AbortSignal;
}

/** Tells the caller how far the work has come, and throws if the caller wants the work cancelled. */
export type Report = (progress: TarProgress) => void;

/** Checks `options`, which may hold `others` besides those of `ProgressOptions`. */
export function reporterFor(
  options: ProgressOptions,
  callee: string,
  others: OptionTypes = {},
  check: typeof checkKnownOptions = checkOptions,
): Report {
  check(options, callee, { onProgress: "any", signal: "any", ...others });
  const { onProgress, signal } = options;
  if (onProgress !== undefined && onProgress !== null) checkFunction(onProgress, "options.onProgress");
  checkSignal(signal);
  return (progress) => {
    onProgress?.(progress);
    signal?.throwIfAborted();
  };
}

export function checkSignal(signal: AbortSignal | undefined): void {
  if (signal === undefined || signal === null || typeof signal.throwIfAborted === "function") return;
  throw invalidType("options.signal", "an AbortSignal", signal);
}
