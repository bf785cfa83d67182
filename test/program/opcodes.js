// Asks an engine which instructions it accepts and how long each is, and compares the rewriter's reading with that.

import { ID, moduleOf, section, sized } from "./binary.js";

const [I32, I8, FUNCREF, ANYREF] = [0x7f, 0x78, 0x70, 0x6e];
const [GC, ATOMIC] = [0xfb, 0xfe];
const FUNCTION = [0x60, 0, 0];

/** Every operand is zero, so type 0 must be of the kind that an instruction needs, and so must label 0. */
const SETTINGS = [
  [FUNCTION, []],
  [FUNCTION, [ANYREF]],
  ...[I32, I8].map((field) => [[0x5f, 1, field, 1], []]),
  ...[I32, I8, FUNCREF].map((element) => [[0x5e, element, 1], [ANYREF]]),
];

/** The start of each module that an instruction is tried in: all that comes before the code. */
const HEADS = SETTINGS.map(([type, results]) => [
  ...moduleOf(
    section(ID.type, type, [0x60, 0, results.length, results], FUNCTION),
    section(ID.function, 1),
    section(ID.table, [FUNCREF, 0, 0]),
    section(ID.memory, [3, 1, 1]),
    section(ID.tag, [0, 2]),
    section(ID.global, [I32, 1, 0x41, 0, 0x0b]),
    section(ID.element, [1, 0, 1, 0]),
    [ID.dataCount, sized(1)],
  ),
]);

/**
 * Lists `{ code, length }` for each instruction that this engine accepts. It uses nothing but its argument, so that it
 * can be sent to a browser.
 */
export function probeEngine({ heads, prefixes }) {
  const LONGEST = 17;
  // An instruction that takes a byte too many from this is followed by the invalid opcode 0x27.
  const marker = [0x41, 0x27, 0x00];
  const accepts = (head, code, zeros) =>
    [[0x0b], [0x0b, 0x00, 0x0b]].some((ends) => {
      const body = [1, 1, 0x7f, 0x00, ...code, ...new Array(zeros).fill(0), ...marker, ...ends];
      const tail = [10, body.length + 2, 1, body.length, ...body, 11, 3, 1, 1, 0];
      return WebAssembly.validate(new Uint8Array(head.concat(tail)));
    });
  const found = [];
  for (const [prefix, count, headCount, firstOperands] of prefixes) {
    for (let number = 0; number < count; number++) {
      const spelt = number < 0x80 ? [number] : [0x80 | (number & 0x7f), number >> 7];
      const codes = firstOperands.map((first) => (prefix ? [prefix, ...spelt, ...first] : [number]));
      const tries = codes.flatMap((code) => heads.slice(0, headCount).map((head) => [head, code]));
      const [head, code] = tries.find((each) => accepts(...each, LONGEST)) ?? [];
      if (!head) continue;
      let zeros = LONGEST;
      while (zeros > 0 && accepts(head, code, zeros - 1)) zeros--;
      found.push({ code, length: code.length + zeros });
    }
  }
  return found;
}

export const PROBE = {
  heads: HEADS,
  prefixes: [
    [0, GC, 2, [[]]],
    [GC, 0x100, HEADS.length, [[]]],
    [0xfc, 0x100, 1, [[]]],
    [0xfd, 0x200, 1, [[]]],
    // An atomic access must state its natural alignment.
    [ATOMIC, 0x100, 1, [[], [1], [2], [3]]],
  ],
};

/** Those of the engine's instructions that `CodeReader` refuses, or reads to another length. */
export function misread(found, CodeReader) {
  return found.flatMap(({ code, length }) => {
    const reader = new CodeReader(Uint8Array.from({ length: 32, ...code }), 0);
    try {
      reader.instruction();
      return reader.at === length ? [] : `${Buffer.from(code).toString("hex")} has ${length} bytes, not ${reader.at}`;
    } catch (error) {
      return error.message;
    }
  });
}
