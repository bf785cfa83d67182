// Checks the options of node:fs's calls. As in Node, null stands for an option that was not given, and unknown keys are
// ignored.

import { copyOptions } from "../../base/options.js";
import { checkInteger, invalidType, invalidValue } from "../arguments.js";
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

/** Options must be an object or missing. Any call takes a `signal`, and throws if it is already aborted. */
export function toOptions<Options extends object>(options: unknown): Options {
  if (options === undefined || options === null) return NO_OPTIONS as Options;
  checkObject(options);
  throwIfAborted(checkSignal((options as { signal?: Signal }).signal));
  return options as Options;
}

export function checkObject(options: unknown): void {
  if (typeof options !== "object" || Array.isArray(options)) throw invalidType("options", "of type object", options);
}

/** `toOptions` for the calls that also take an encoding in place of their options. */
export function toEncodingOptions<Options extends { encoding?: string | null }>(given: unknown): Options {
  const options =
    typeof given === "string" ? ({ encoding: given } as Options) : toOptions<Options>(withoutCallback(given));
  const { encoding } = options;
  if (encoding && encoding !== "utf8" && encoding !== "buffer" && !ENCODING.test(encoding)) {
    throw invalidValue("encoding", "is invalid encoding", encoding);
  }
  return options;
}

export function toWriteOptions(given: unknown): WriteFileOptions {
  const options = toEncodingOptions<WriteFileOptions>(given);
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
  throw invalidType(`options.${name}`, "of type boolean", value);
}

/** The `mode` of `access` and `copyFile`, which has three bits. */
export function toModeBits(mode: number | null | undefined): number {
  return checkInteger(mode ?? 0, "mode", 0, 7);
}

/** `toEncodingOptions` for a stream or a watcher. An aborted signal closes those, so it must not throw here. */
export function toLastingOptions<Options extends { encoding?: string | null }>(options: unknown): Options {
  const signal = checkSignal((options as { signal?: Signal } | null | undefined)?.signal);
  if (!signal) return toEncodingOptions(options);
  return { ...toEncodingOptions<Options>({ ...copyOptions(options as object), signal: undefined }), signal };
}

export function checkSignal(signal: Signal | null | undefined): Signal | undefined {
  if (signal === undefined || signal === null) return undefined;
  if (typeof signal === "object" && "aborted" in signal) return signal;
  throw invalidType("options.signal", "an instance of AbortSignal", signal);
}

export function throwIfAborted(signal: Signal | undefined): void {
  if (!signal?.aborted) return;
  const error = new Error("The operation was aborted", { cause: signal.reason });
  throw Object.assign(error, { code: "ABORT_ERR", name: "AbortError" });
}
