// A guard is honoured or refused, never ignored. What a call does with a key that it does not know depends on the call.
//
//   checkKnownOptions   Ours alone, and changes or exposes real files    Refuses it
//   checkOptions        `WASI`, `run`, and node:fs's calls that delete   Refuses a guard, and ignores the rest
//   neither             The rest of node:fs's calls                      Ignores it, as Node does

import { checkObject, codedError, invalidType } from "./arguments.js";
import { guardMeantBy, GUARDS, hasType, type OptionType } from "./guards.js";

/** Every option that a function takes, with its type. */
export type OptionTypes<Options = Record<string, unknown>> = { readonly [Key in keyof Options]-?: OptionType };

/** Objects whose contents are not properties, so that every option in one would be missed. */
const CONTAINERS = ["Map", "Promise"];

/**
 * Throws a `TypeError` if `options` is no object, if an option in `takes` has the wrong type, or if there is any other
 * key. `callee` names the function in messages, as "fs.mount()".
 */
export function checkKnownOptions(options: unknown, callee: string, takes: OptionTypes): void {
  checkOptions(options, callee, takes);
  // `false` may ask for protection, as in `{ overwrite: false }`, unless the key is a guard that it turns off.
  const [unknown] = otherKeys(options, takes).filter(([key]) => !Object.hasOwn(GUARDS, key));
  if (unknown)
    throw noEffect(`options.${unknown[0]}`, callee, `it takes ${Object.keys(takes).join(", ") || "no options"}`);
}

/** Like `checkKnownOptions`, but of the other keys it refuses only a guard that is misplaced or misspelt. */
export function checkOptions(options: unknown, callee: string, takes: OptionTypes, name: string = "options"): void {
  checkObject(options, name);
  const values = options as Record<string | symbol, unknown>;
  if (CONTAINERS.includes(values[Symbol.toStringTag] as string)) throw invalidType(name, "a plain object", options);
  for (const key in takes) {
    const value = values[key];
    if (value !== undefined && !hasType(value, takes[key])) {
      throw invalidType(`${name}.${key}`, `${/^[ao]/.test(takes[key]) ? "an" : "a"} ${takes[key]}`, value);
    }
  }
  for (const [key, value] of otherKeys(options, takes)) {
    const guard = value !== null && value !== false && guardMeantBy(key, value);
    if (!guard) continue;
    const advice = Object.hasOwn(takes, guard)
      ? `did you mean "${guard}"?`
      : `"${guard}" belongs in ${GUARDS[guard].home}`;
    throw noEffect(`${name}.${key}`, callee, advice);
  }
}

/** `checkKnownOptions`, for the arguments after a call's last. */
export function refuseArguments(extra: unknown[], callee: string): void {
  for (const argument of withoutIndex(extra)) {
    if (isRecord(argument)) checkKnownOptions(argument, callee, {});
    else if (argument !== undefined && argument !== null)
      throw invalidType("arguments", `only those that ${callee} takes`, argument);
  }
}

/** `checkOptions`, for an argument after a call's last. */
export function refuseGuards(extra: unknown, callee: string): void {
  if (isRecord(extra)) checkOptions(extra, callee, {});
}

/** The arguments after the first, less the index and the array that `folders.map(recover)` adds. */
export function withoutIndex(rest: unknown[]): unknown[] {
  return rest.length === 2 && typeof rest[0] === "number" && Array.isArray(rest[1]) ? [] : rest;
}

export function noEffect(option: string, callee: string, advice: string): Error {
  return codedError(new TypeError(`"${option}" would have no effect in ${callee}: ${advice}`), "ERR_INVALID_ARG_VALUE");
}

/** Like `{ ...options }`, but keeps the options that are inherited, or are methods or getters of a class. */
export function copyOptions<Options extends object>(options: Options): Options {
  const entries = keysOf(options).map((key) => [key, options[key as keyof Options]]);
  return { ...options, ...Object.fromEntries(entries) };
}

/** Like `Object.keys`, but with the keys that are inherited, or are methods or getters of a class. */
export function keysOf(options: object): string[] {
  const keys = Object.keys(options);
  for (let base = Object.getPrototypeOf(options); base && base !== Object.prototype;) {
    keys.push(...Object.getOwnPropertyNames(base).filter((key) => !(key in Object.prototype)));
    base = Object.getPrototypeOf(base);
  }
  return keys;
}

function otherKeys(options: unknown, takes: OptionTypes): [key: string, value: unknown][] {
  const others = keysOf(options as object).filter((key) => !Object.hasOwn(takes, key));
  const entries = others.map((key): [string, unknown] => [key, (options as Record<string, unknown>)[key]]);
  return entries.filter(([, value]) => value !== undefined);
}

const isRecord = (value: unknown) => typeof value === "object" && value !== null && !Array.isArray(value);
