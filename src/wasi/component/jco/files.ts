// Reads the files that jco made of a component.

import { invalidValue } from "../../../base/arguments.js";

export function sourceIn(files: Readonly<Record<string, string | object>>): string {
  const names = Object.keys(files).filter((name) => name.endsWith(".js"));
  if (names.length !== 1) throw invalidValue("files", "what jco made of one component, with one .js file", names);
  const source = files[names[0]];
  return typeof source === "string" ? source : new TextDecoder().decode(source as Uint8Array);
}

/** jco's code asks for a core module by its name alone, even if the files were given a folder. */
export function baseName(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

/** jco writes these few instructions itself, and instantiates them without telling the host. */
export function isJcoHelper(path: string): boolean {
  return /\.conditional-(suspending|host-import)-[\w-]+\.wasm$/.test(path);
}

/** How many instances jco's code, `source`, makes of the core module at `path`. Throws if the code does not tell. */
export function countInstances(source: string, path: string): number {
  const loads = [...source.matchAll(/\b(module\d+) = getCoreModule\(["']([^"']*)["']\)/g)];
  const variables = loads.filter(([, , name]) => name === baseName(path)).map(([, variable]) => variable);
  const uses = [...source.matchAll(/\binstantiateCore\((?:yield|await) (module\d+)\b/g)];
  const count = uses.filter(([, variable]) => variables.includes(variable)).length;
  if (variables.length > 0 && uses.length > 0) return Math.max(count, 1);
  throw invalidValue("files", 'all from one component, transpiled with instantiation: "async" and not minified', path);
}
