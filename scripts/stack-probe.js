// A function that overflows the stack if less than about 64 KiB of it is left. Every call into the core starts with it.
// A guest chooses how deep it is when it calls, and an overflow in the middle of a call would leave the filesystem half
// changed for everyone who shares it.
//
// Wasm cannot ask how much stack there is. But an engine checks that a frame fits when it enters a function, and a frame
// has room for every value that the function could hold. This one has a branch, never taken, that holds 3,000 vectors,
// so it asks for the room and touches none of it. It is assembled here because an optimiser would see through it:
//
//   (func (param $never i32)
//     (if (i32.eqz (local.get $never)) (then (return)))
//     (call_indirect $produce) ... (call_indirect $consume) ...)
//
// The return comes first because V8 counts the code before a return as work done. With the return last, V8 would
// optimise this function after 20 calls. That takes 60 ms, and Node waits for it before exiting.

const HEADER = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const SECTION = { type: 1, function: 3, table: 4, export: 7, code: 10 };
const TYPE = { function: 0x60, i32: 0x7f, v128: 0x7b, funcref: 0x70, none: 0x40 };
const OP = { if: 0x04, end: 0x0b, callIndirect: 0x11, localGet: 0x20, return: 0x0f, eqz: 0x45 };
const [PROBE, PRODUCE_MANY, CONSUME_MANY, PRODUCE_FEW, CONSUME_FEW] = [0, 1, 2, 3, 4];
/** The most results that engines allow a function. One call with this many adds a further 16 KB to the frame. */
const MANY = 1000;
/** The other vectors come in small batches, since V8's time to compile a call grows with the square of its results. */
const FEW = 50;
const BATCHES = 40;

export function assembleProbe() {
  const call = (type) => [OP.localGet, 0, OP.callIndirect, type, 0];
  const batches = (type) => Array(BATCHES).fill(call(type)).flat();
  const returnAtOnce = [OP.localGet, 0, OP.eqz, OP.if, TYPE.none, OP.return, OP.end];
  const body = returnAtOnce.concat(
    batches(PRODUCE_FEW),
    call(PRODUCE_MANY),
    call(CONSUME_MANY),
    batches(CONSUME_FEW),
    OP.end,
  );
  const produceAndConsume = (count) => {
    const vectors = sized(Array(count).fill(TYPE.v128));
    return [[TYPE.function, 0].concat(vectors), [TYPE.function].concat(vectors, 0)];
  };
  const section = (id, ...items) => [id].concat(sized([items.length].concat(...items)));
  return Uint8Array.from(
    HEADER.concat(
      section(SECTION.type, [TYPE.function, 1, TYPE.i32, 0], ...produceAndConsume(MANY), ...produceAndConsume(FEW)),
      section(SECTION.function, [PROBE]),
      section(SECTION.table, [TYPE.funcref, 0, 0]),
      section(SECTION.export, [1, "p".charCodeAt(0), 0, 0]),
      section(SECTION.code, sized([0].concat(body))),
    ),
  );
}

/** Puts the length first, as a two-byte LEB128. */
function sized(bytes) {
  return [0x80 | (bytes.length & 0x7f), bytes.length >> 7].concat(bytes);
}
