// Edits the JavaScript module that jco generated, so that it can be evaluated as a function and takes our repairs.
// An edit whose pattern is missing does nothing. jco leaves out the parts of its runtime that a component does not use.

import { invalidValue } from "../../../base/arguments.js";
import { REPAIRED } from "./repairs.js";

/** How jco begins the name of each function of the runtime that it copies into the module. */
const PREFIX = "__jcoEmbeddedRuntime$";

/**
 * Statements that add to a collection from which nothing is ever removed. Each is deleted unless the module reads that
 * collection.
 */
const LEAKS = [
  { statement: "table._createdReps.add(rep);", reader: "._createdReps.has(" },
  { statement: "instanceBuffers.set(nextBufID, buffer);", reader: ".getBuffer(" },
];

/** Returns the body of a function that takes `repairs` and returns jco's `instantiate`. */
export function toFunctionBody(module: string): string {
  if (!/^export (async )?function instantiate\(/m.test(module)) {
    throw invalidValue("files", 'transpiled with instantiation: "async", and not minified', module.slice(0, 40));
  }
  let body = module
    .replace(/^export /gm, "")
    .replaceAll("import.meta.url", "undefined")
    // Each call reads this variable dozens of times, which in Node takes a third of the call's time.
    .replace("globalThis?.process?.env?.JCO_DEBUG", "false")
    // jco makes a view for each number that it moves, which takes a sixth of the time of a `stat`.
    .replaceAll("new DataView(ctx.memory.buffer)", "repairs.dataViewOf(ctx.memory)");
  for (const { statement, reader } of LEAKS) if (!body.includes(reader)) body = body.replace(statement, "");

  const wrappers = REPAIRED.map((name) => {
    const definition = new RegExp(`^(function|const) ${PREFIX.replace("$", "\\$")}${name}\\b`, "m");
    if (!definition.test(body)) return "";
    body = body.replace(definition, `$1 original_${name}`);
    return `const ${PREFIX}${name} = (...args) => repairs.${name}(original_${name}, ...args);`;
  });
  return `"use strict";${wrappers.join("")}${body}\nreturn instantiate;`;
}
