// --invoke for components. jco's code silently converts a wrong argument, so the parameters' types are read from
// the TypeScript declarations that jco generates.

import type { Invocation } from "../launch/module.js";
import { transpileOptions } from "../wasi/component/jco/options.js";
import { WASIExit } from "../wasi/guest/exit.js";
import { FAILED, Misuse } from "./failure.js";
import { tell } from "./output.js";

const PARSERS: Record<string, (text: string) => unknown> = {
  string: (text) => text,
  number: (text) => (text.trim() === "" || Number.isNaN(Number(text)) ? undefined : Number(text)),
  bigint: (text) => (/^-?\d+$/.test(text) ? BigInt(text) : undefined),
  boolean: (text) => (text === "true" ? true : text === "false" ? false : undefined),
};

/** Checks and converts the arguments for a function that the world exports. */
export function parseInvocation(files: Record<string, Uint8Array>, name: string, args: string[]): Invocation {
  const key = name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
  const types = parameterTypes(Buffer.from(files[`${transpileOptions().name}.d.ts`]).toString(), key);
  if (!types) throw new Error(`its world exports no function ${name}`);
  if (args.length !== types.length) throw new Misuse(`${name} takes ${types.length} arguments, not ${args.length}`);
  const values = types.map((type, index) => {
    if (!Object.hasOwn(PARSERS, type)) throw new Misuse(`--invoke passes numbers, strings and booleans, not ${type}`);
    const value = PARSERS[type](args[index]);
    if (value === undefined) throw new Misuse(`"${args[index]}" is not a ${type === "bigint" ? "whole number" : type}`);
    return value;
  });
  return { name: key, args: values };
}

/** The line that shows what the function `name` returned, if it returned anything. */
export async function showOutcome(outcome: Promise<unknown>, name: string | undefined): Promise<string[]> {
  try {
    const result = await outcome;
    return result === undefined ? [] : [typeof result === "object" ? toJson(result) : String(result)];
  } catch (error) {
    if (name === undefined || !(error instanceof Error && "payload" in error)) throw error;
    tell(`${name} returned an error${error.payload === undefined ? "" : `: ${toJson(error.payload)}`}`);
    // The guest has run, so its work is saved as after any other exit.
    throw new WASIExit(FAILED);
  }
}

function parameterTypes(declarations: string, key: string): string[] | undefined {
  const signatures = declarations.matchAll(/^\s*(\w+)\((.*)\): .*[,;]$/gm);
  const parameters = [...signatures].find(([, name]) => name === key)?.[2];
  return parameters?.split(/(?:^|, )\w+: /).slice(1);
}

function toJson(value: unknown): string {
  return JSON.stringify(value, (_, inner: unknown) =>
    typeof inner === "bigint" ? String(inner) : ArrayBuffer.isView(inner) ? [...(inner as Uint8Array)] : inner,
  );
}
