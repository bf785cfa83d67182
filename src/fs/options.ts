import { LARGEST_COUNT, PAGE_SIZE } from "../../assembly/abi/core.js";
import { checkInteger } from "../base/arguments.js";
import { type OptionTypes, checkOptions } from "../base/options.js";
import type { Limits } from "../core/core.js";

export interface FileSystemOptions {
  /** Rounded up to whole blocks of 4 KiB. 2 GiB unless given. */
  maxBytes?: number;
  /** The root counts, and so does each further hard link. 2,000,000 unless given. */
  maxInodes?: number;
  /** Lets other threads use the same files, through `share` and `attach`. A page must be cross-origin isolated. */
  shared?: boolean;
}

export interface Settings {
  limits: Limits;
  shared: boolean;
}

const TYPES: OptionTypes<FileSystemOptions> = { maxBytes: "number", maxInodes: "number", shared: "boolean" };
const DEFAULTS: Settings = { limits: { blocks: 2 ** 31 / PAGE_SIZE, inodes: 2_000_000 }, shared: false };

/** Checks `options`, and takes what they leave out from `defaults`. `callee` names the function in errors. */
export function toSettings(options: FileSystemOptions, callee: string, defaults: Settings = DEFAULTS): Settings {
  checkOptions(options, callee, TYPES);
  const { maxBytes = defaults.limits.blocks * PAGE_SIZE, maxInodes = defaults.limits.inodes } = options;
  const blocks = Math.ceil(checkLimit(maxBytes, "options.maxBytes", 0) / PAGE_SIZE);
  const inodes = checkLimit(maxInodes, "options.maxInodes", 1);
  return {
    limits: { blocks: Math.min(blocks, LARGEST_COUNT), inodes: Math.min(inodes, LARGEST_COUNT) },
    shared: options.shared ?? defaults.shared,
  };
}

/** Whether a filesystem was given less room than it has by default. */
export function hasOwnLimits({ blocks, inodes }: Limits): boolean {
  return blocks < DEFAULTS.limits.blocks || inodes < DEFAULTS.limits.inodes;
}

function checkLimit(limit: number, name: string, least: number): number {
  return limit === Infinity ? limit : checkInteger(limit, name, least, Number.MAX_SAFE_INTEGER);
}
