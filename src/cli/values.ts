// Parses the values of flags. Given a bad value, a parser throws an error whose message describes a good one.

import { sep } from "node:path";
import * as capabilities from "../../assembly/abi/capabilities.js";
import { LARGEST_ID } from "../../assembly/abi/core.js";
import type { Capability } from "../core/credentials.js";
import { levelsAboveRoot, mountPathOf } from "../wasi/guest/mount-names.js";
import type { MountRequest } from "./arguments.js";
import { hostVariable } from "./raw-text.js";

export function wanted(what: string): never {
  throw new Error(what);
}

export function parseMount(kind: MountRequest["kind"], value: string): MountRequest {
  // The colon of a drive letter is part of HOST, even in `D:::/data`.
  const parts = sep === "\\" ? /^((?:[a-z]:(?!:[^:]))?.*?)::(.*)$/is : /^(.*?)::(.*)$/s;
  const [, host = value, typed = value] = parts.exec(value) ?? [];
  if (host === "" || typed === "") wanted("HOST or HOST::GUEST");
  // Taken as part of the guest's name, Docker's suffix would leave the directory writable.
  if (kind !== "read-only" && host !== value && /:(\w+,)*(ro|read-?only)(,\w+)*$/i.test(typed)) {
    wanted("HOST::GUEST with no mode after it (use --read-only)");
  }
  const guest = typed.replaceAll(sep, "/");
  return { kind, host, guest, path: mountPathOf(guest) };
}

/** Refuses a directory above the root. A guest would normalize /../data to /data, which is another directory. */
export function parseDirectory(text: string): string {
  const path = mountPathOf(text);
  return text !== "" && levelsAboveRoot(path) === 0 ? path : wanted("a directory below the guest's /");
}

/** As in Wasmtime, a name that the host has no value for is left out. */
export function setVariable(env: Map<string, string>, text: string): void {
  const [, name, value = hostVariable(name)] = /^([^=]+)(?:=(.*))?$/s.exec(text) ?? wanted("NAME or NAME=VALUE");
  if (typeof value === "string") env.set(name, value);
}

export function parseList(text: string): string[] {
  return text === "" || text === "none" ? [] : text.split(",").map((item) => item.trim());
}

export function parseWhole(text: string, least: number, most: number): number {
  const number = /^\d+$/.test(text) ? Number(text) : NaN;
  return number >= least && number <= most ? number : wanted(`a whole number from ${least} to ${most}`);
}

export function parseId(text: string): number {
  return parseWhole(text, 0, LARGEST_ID);
}

export function parseUmask(text: string): number {
  return /^0?[0-7]{1,3}$/.test(text) ? parseInt(text, 8) : wanted("an octal mask such as 077");
}

export function parseCapability(text: string): Capability {
  const name = text.toUpperCase().replace(/^(CAP_)?/, "CAP_");
  return name in capabilities ? (name as Capability) : wanted(`some of ${Object.keys(capabilities).join(", ")}`);
}

/** As for tmpfs, every suffix is a power of 1024. */
export function parseSize(text: string): number {
  const [, number, suffix = ""] = /^(\d+(?:\.\d+)?) ?(?:([KMGT])i?)?B?$/i.exec(text) ?? wanted("a size such as 64M");
  return Math.floor(Number(number) * 1024 ** ["", "K", "M", "G", "T"].indexOf(suffix.toUpperCase()));
}

const MILLISECONDS_IN: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
/** Node's timers cannot wait much longer. */
const LONGEST_DURATION = 24 * MILLISECONDS_IN.d;

/** Returns milliseconds. As for the `timeout` command, a plain number is seconds. */
export function parseDuration(text: string): number {
  const [, number, unit = "s"] = /^(\d+\.?\d*|\.\d+)(ms|[smhd])?$/.exec(text) ?? [];
  const milliseconds = Math.round(Number(number) * MILLISECONDS_IN[unit]);
  const isInRange = milliseconds >= 1 && milliseconds <= LONGEST_DURATION;
  return isInRange ? milliseconds : wanted("a duration from 1ms to 24d, such as 30, 1.5s or 2m");
}
