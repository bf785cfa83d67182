// Edits the JavaScript module that jco generated, so that it can be evaluated as a function and takes our repairs.
//
// A guest chooses the names of its imports and exports, and jco copies them into `instantiate` as strings. So a pattern
// either looks only at the runtime, which comes before `instantiate`, or begins at the start of a line.

import { invalidValue } from "../../../base/arguments.js";
import { REPAIRED } from "./internals.js";

/** jco's module, in two parts: the library that it copies in, and the code that it generates for this component. */
export interface Source {
  runtime: string;
  generated: string;
}

/** The runtime is not one that the repairs fit. The message names what is missing from it. */
export class UnknownRuntime extends Error {}

export function splitSource(module: string): Source {
  const start = module.search(/^export (async )?function instantiate\(/m);
  if (start >= 0) return { runtime: module.slice(0, start), generated: module.slice(start) };
  throw invalidValue("files", 'transpiled with instantiation: "async", and not minified', module.slice(0, 40));
}

/** Returns the body of a function that takes `repairs` and returns jco's `instantiate`. */
export function toFunctionBody({ runtime, generated }: Source): string {
  const body = (runtime + generated).replace(/^export /gm, "").replaceAll("import.meta.url", "undefined");
  return `"use strict";${body}\nreturn instantiate;`;
}

export function exportsThen({ generated }: Source): boolean {
  const exported = generated.slice(generated.search(/^\t+_util: \{/m));
  const [found, variable = "then"] = /^\t+then(?:: ([\w$]+))?,?$/m.exec(exported) ?? [];
  // An interface of that name does no harm.
  return Boolean(found) && !generated.includes(`\tlet ${variable} = {`);
}

/** Makes every repair that this component needs, or throws `UnknownRuntime`. */
export function repairSource(source: Source): Source {
  // Without this, a guest's tasks would go on after it has ended.
  if (!/^\t+(return \{ )?_util: \{\s+stop: /m.test(source.generated)) throw new UnknownRuntime("_util.stop");
  return [wrapFunctions, forgetBuffers, forgetResources, writeResultsOnce, speedUp].reduce(
    (edited, edit) => edit(edited),
    source,
  );
}

function wrapFunctions({ runtime, generated }: Source): Source {
  const wrappers: string[] = [];
  for (const [name, { sign, uses }] of Object.entries(REPAIRED)) {
    const definition = definitionOf(name);
    const [, , fullName] = definition.exec(runtime) ?? [];
    if (!fullName && sign?.test(runtime) === false) continue;
    const missing = fullName ? uses.find((member) => !new RegExp(`[.\\t]${member}\\b`).test(runtime)) : name;
    if (missing) throw new UnknownRuntime(missing);
    runtime = runtime.replace(definition, `$1 original_${name}`);
    wrappers.push(`const ${fullName} = (...args) => repairs.${name}(original_${name}, ...args);`);
  }
  return { runtime: wrappers.join("") + runtime, generated };
}

/** jco lists the buffer of every read and write, and never looks at the list. */
function forgetBuffers({ runtime, generated }: Source): Source {
  if (!/\bcreateBuffer\(|\binstanceBuffers\b/.test(runtime)) return { runtime, generated };
  if (runtime.includes(".getBuffer(")) throw new UnknownRuntime("a list of buffers that is never read");
  return { runtime: replaceOnce(runtime, "instanceBuffers.set(nextBufID, buffer)", "void 0"), generated };
}

/**
 * jco lists every resource that a table has ever held. It uses the list only to learn whether the table's component
 * defines that type of resource, which is so if the component calls `resource.new` on the table.
 */
function forgetResources({ runtime, generated }: Source): Source {
  if (!definitionOf("tableCreateOwn").test(runtime) && !runtime.includes("._createdReps")) {
    return { runtime, generated };
  }
  runtime = replaceOnce(runtime, "table._createdReps.add(rep)", "void 0");
  if (!runtime.includes("._createdReps.")) return { runtime, generated };
  const resourceNew = /^(\t\tlet \w+ = \((\w+)\) => )(\w+\(\w+, (\w+), \2\));$/gm;
  return {
    runtime: replaceOnce(runtime, "toTable._createdReps.has(rep)", "toTable.definesResource"),
    generated: generated.replace(resourceNew, "$1($4.definesResource = true, $3);"),
  };
}

/**
 * jco converts the result of an `async` import twice: in the function that calls the host, and again when the subtask
 * resolves. The guest sees only the second, so it could never drop the handles or free the strings of the first. The
 * first also writes to the guest's memory after the guest has cancelled the call. This deletes the first.
 */
function writeResultsOnce({ runtime, generated }: Source): Source {
  const imports = [...generated.matchAll(/^\t+funcTypeIsAsync: !0,$[^]*?^\t+importFn: ([\w$]+)$/gm)];
  if (imports.length === 0 && definitionOf("lowerImport").test(runtime)) throw new UnknownRuntime("funcTypeIsAsync");
  // It comes after the host has answered and any borrows have been returned, and before the task resolves.
  const firstConversion =
    /(\.throwIfInterrupted\(\);\n(?:\t+for [^]*?\.\w+ = \[\];\n)?)[^]*(\ttask\.resolve\(\[ret\]\);)/;
  const callers = new Set(imports.map(([, caller]) => caller));
  generated = generated.replace(/^\t\tlet (_[\w$]+) = .*\bfunction\b.*\{$[^]*?^\t\t\}/gm, (code, name: string) =>
    firstConversion.test(code) && callers.delete(name) ? code.replace(firstConversion, "$1$2") : code,
  );
  for (const caller of callers) throw new UnknownRuntime(`the conversion of a result in ${caller}`);
  return { runtime, generated };
}

/** These only save time, so it does not matter if they find nothing, as in jco-transpile 0.25. */
function speedUp({ runtime, generated }: Source): Source {
  runtime = runtime
    // Each call reads this variable dozens of times, which in Node takes a third of the call's time.
    .replace("globalThis?.process?.env?.JCO_DEBUG", "false")
    // jco makes a view for each number that it moves, which takes a sixth of the time of a `stat`.
    .replaceAll("new DataView(ctx.memory.buffer)", "repairs.dataViewOf(ctx.memory)");
  return { runtime, generated };
}

/** Each version of jco puts a prefix of its own, which ends in `$`, before the name of each function of the runtime. */
function definitionOf(name: string): RegExp {
  return new RegExp(`^(function|const) ([\\w$]*\\$${name})(?=[ (])`, "m");
}

function replaceOnce(text: string, code: string, replacement: string): string {
  const parts = text.split(code);
  if (parts.length !== 2) throw new UnknownRuntime(code);
  return parts.join(replacement);
}
