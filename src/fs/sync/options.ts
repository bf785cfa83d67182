// Checks the options of node:fs's calls. As in Node, null stands for an option that was not given.

import { checkInteger, codedError, invalidType, invalidValue } from "../../base/arguments.js";
import { type OptionTypes, checkOptions } from "../../base/options.js";
import type { WriteFileOptions } from "./types.js";

/** The parts of an `AbortSignal` that are used. */
export interface Signal {
  readonly aborted: boolean;
  readonly reason?: unknown;
  addEventListener(type: "abort", listener: () => void): void;
  removeEventListener(type: "abort", listener: () => void): void;
}

const NO_OPTIONS = Object.freeze({});
const ENCODING = /^(utf-?8|utf-?16le|ucs-?2|latin1|binary|ascii|base64(url)?|hex)$/i;

/**
 * Returns a function that checks a call's options, which must be an object or missing. `names` lists them all. Every
 * call also takes a `signal`, and the check throws if the signal is already aborted.
 */
export function optionChecker<Options extends object>(
  callee: string,
  ...names: (keyof Options)[]
): (options: unknown) => Options {
  const takes: OptionTypes = Object.fromEntries([...names, "signal"].map((name) => [name, "any"]));
  return (options) => {
    if (options === undefined || options === null) return NO_OPTIONS as Options;
    checkOptions(options, callee, takes);
    throwIfAborted(checkSignal((options as { signal?: Signal }).signal));
    return options as Options;
  };
}

/** `optionChecker` for the calls that also take an encoding in place of their options. */
export function encodingOptionChecker<Options extends { encoding?: string | null }>(
  callee: string,
  ...names: (keyof Options)[]
): (options: unknown) => Options {
  const check = optionChecker<Options>(callee, "encoding", ...names);
  return (given) => {
    const options = typeof given === "string" ? ({ encoding: given } as Options) : check(withoutCallback(given));
    const { encoding } = options;
    if (encoding && encoding !== "utf8" && encoding !== "buffer" && !ENCODING.test(encoding)) {
      throw invalidValue("encoding", 'an encoding such as "utf8", "latin1" or "hex"', encoding);
    }
    return options;
  };
}

export const checkReadOptions = encodingOptionChecker<WriteFileOptions>("readFile()", "flag");
const writeOptions = encodingOptionChecker<WriteFileOptions>("writeFile()", "flag", "mode", "flush");

export function checkWriteOptions(given: unknown, defaultFlag: string = "w"): WriteFileOptions {
  const options = writeOptions(given);
  refuseMisspeltFlag(options, "flags", "flag", options.flag ?? defaultFlag);
  toBoolean(options.flush, "flush");
  return options;
}

function withoutCallback(options: unknown): unknown {
  return typeof options === "function" ? undefined : options;
}

/** Refuses a value such as "false", which would otherwise count as true. */
export function toBoolean(value: unknown, name: string, otherwise: boolean = false): boolean {
  if (typeof value === "boolean") return value;
  if (value === undefined || value === null) return otherwise;
  throw invalidType(`options.${name}`, "a boolean", value);
}

/** The `mode` of `access` and `copyFile`, which has three bits. */
export function toModeBits(mode: number | null | undefined): number {
  return checkInteger(mode ?? 0, "mode", 0, 7);
}

/**
 * Whole-file calls take `flag` and streams take `flags`. Node ignores the wrong one of the two, and so overwrites a
 * file that the caller meant to append to, or to keep. This throws instead.
 */
export function refuseMisspeltFlag(options: object, misspelt: string, meant: string, inEffect: unknown): void {
  const value = (options as Record<string, unknown>)[misspelt];
  if (value === undefined || value === null || value === inEffect) return;
  const message = `"options.${misspelt}" would have no effect: did you mean "${meant}"?`;
  throw codedError(new TypeError(message), "ERR_INVALID_ARG_VALUE");
}

/**
 * Runs an option checker for a stream or a watcher. An aborted signal closes those, so the check must not throw for it.
 */
export function allowingAborted<Options>(check: (options: unknown) => Options, options: unknown): Options {
  const signal = checkSignal((options as { signal?: Signal } | null | undefined)?.signal);
  return signal ? { ...check({ ...(options as object), signal: undefined }), signal } : check(options);
}

function checkSignal(signal: Signal | null | undefined): Signal | undefined {
  if (signal === undefined || signal === null) return undefined;
  if (typeof signal === "object" && "aborted" in signal) return signal;
  throw invalidType("options.signal", "an AbortSignal", signal);
}

export function throwIfAborted(signal: Signal | undefined): void {
  if (!signal?.aborted) return;
  const error = new Error("The operation was aborted", { cause: signal.reason });
  throw Object.assign(error, { code: "ABORT_ERR", name: "AbortError" });
}
