// --invoke for components. jco's code silently converts a wrong argument, so the parameters' types are read from
// the TypeScript declarations that jco generates.

import { WASIExit } from "../wasi/guest/exit.js";
import type { Transpiled } from "./component-transpile.js";
import { FAILED, Misuse } from "./failure.js";
import { tell } from "./output.js";

/** Calls an export, by the name that jco gives it. */
type Call = (name: string, args: unknown[]) => unknown;

const PARSERS: Record<string, (text: string) => unknown> = {
  string: (text) => text,
  number: (text) => (text.trim() === "" || Number.isNaN(Number(text)) ? undefined : Number(text)),
  bigint: (text) => (/^-?\d+$/.test(text) ? BigInt(text) : undefined),
  boolean: (text) => (text === "true" ? true : text === "false" ? false : undefined),
};

/** Checks the arguments for a function that the world exports. Returns a function that calls it and formats its result. */
export function invocation(
  component: Transpiled,
  name: string,
  args: string[],
): (call: Call) => Promise<string | undefined> {
  const key = name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
  const types = parameterTypes(component, key);
  if (!types) throw new Error(`its world exports no function ${name}`);
  if (args.length !== types.length) throw new Misuse(`${name} takes ${types.length} arguments, not ${args.length}`);
  const values = types.map((type, index) => {
    if (!Object.hasOwn(PARSERS, type)) throw new Misuse(`--invoke passes numbers, strings and booleans, not ${type}`);
    const value = PARSERS[type](args[index]);
    if (value === undefined) throw new Misuse(`"${args[index]}" is not a ${type === "bigint" ? "whole number" : type}`);
    return value;
  });
  return async (call) => {
    try {
      const result = await call(key, values);
      return result === undefined ? undefined : typeof result === "object" ? toJson(result) : String(result);
    } catch (error) {
      if (!(error instanceof Error && "payload" in error)) throw error;
      tell(`${name} returned an error${error.payload === undefined ? "" : `: ${toJson(error.payload)}`}`);
      // The guest has run, so its work is saved as after any other exit.
      throw new WASIExit(FAILED);
    }
  };
}

function parameterTypes({ declarations }: Transpiled, key: string): string[] | undefined {
  const signatures = declarations.matchAll(/^\s*(\w+)\((.*)\): .*[,;]$/gm);
  const parameters = [...signatures].find(([, name]) => name === key)?.[2];
  return parameters?.split(/(?:^|, )\w+: /).slice(1);
}

function toJson(value: unknown): string {
  return JSON.stringify(value, (_, inner: unknown) =>
    typeof inner === "bigint" ? String(inner) : ArrayBuffer.isView(inner) ? [...(inner as Uint8Array)] : inner,
  );
}
