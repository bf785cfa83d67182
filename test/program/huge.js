// Valid modules that are huge in one way. Run as a script in a small heap, it rewrites each and prints what became of it.

import { addChecks, limitMemory } from "#checked";
import { ID, PLAIN_TYPE, body, moduleOf, number, repeated, section, sectionOfCopies, sized } from "./binary.js";

const LOOP = [0x03, 0x40, 0x0b];
const IMPORT = [0, 0, 0, 0];

const withCode = (code, ...declarations) =>
  moduleOf(PLAIN_TYPE, section(ID.function, 0), declarations, section(ID.code, body(code)));
const functions = (count, code) =>
  moduleOf(PLAIN_TYPE, sectionOfCopies(ID.function, count, 0), sectionOfCopies(ID.code, count, body(code)));
const counting = (count, make) => Buffer.from(Array.from({ length: count }, (_, index) => make(index)).flat());
const declaring = (count, indices) => section(ID.element, [3, 0, number(count), indices]);
const importing = (count, type) =>
  moduleOf(type, sectionOfCopies(ID.import, count, IMPORT), declaring(count, counting(count, number)));

const MODULES = {
  "deep nesting": () => withCode([repeated(1e6, 0x02, 0x40), repeated(1e6, 0x0b)]),
  "long br_tables": () => withCode(repeated(30, 0x41, 0, 0x0e, number(65_000), repeated(65_001, 0))),
  "many functions": () => functions(990_000, [0x10, 0]),
  "many loops": () => functions(3, repeated(100_000, LOOP)),
  "many imports": () => importing(50_000, PLAIN_TYPE),
  "many references to an import": () =>
    moduleOf(PLAIN_TYPE, section(ID.import, IMPORT), declaring(3e6, repeated(3e6, 0))),
  "many custom sections": () => moduleOf(repeated(1e6, ID.custom, 1, 0)),
  "many runs of locals": () =>
    moduleOf(PLAIN_TYPE, section(ID.function, 0), section(ID.code, sized(number(1e6), repeated(1e6, 0, 0x7f), 0x0b))),
  "many fills": () => withCode([0x00, repeated(5e5, 0xfc, 0x0b, 0)], section(ID.memory, [0, 1])),
  "imports with many parameters": () => importing(99_000, section(ID.type, [0x60, sized(repeated(1000, 0x7f)), 0])),
  "waits at many offsets": () =>
    withCode([0x00, counting(1e5, (at) => [0xfe, 1, 2, ...number(at), 0x1a])], section(ID.memory, [3, 1, 1])),
  "a function that outgrows the engine's limit": () => withCode(repeated(500_000, 0x12, 0)),
};

const outcomes = {};
for (const [name, make] of Object.entries(MODULES)) {
  const module = make();
  new WebAssembly.Module(module);
  try {
    outcomes[name] = WebAssembly.validate(addChecks(limitMemory([module], () => 1, 16)[0], "all"));
  } catch (error) {
    outcomes[name] = error.code ?? error.stack;
  }
}
console.log(JSON.stringify(outcomes));
