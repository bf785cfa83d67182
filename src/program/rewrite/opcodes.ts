// The opcodes that the rewriter looks for or writes. One with a prefix has that prefix in its upper half.

export const prefixed = (prefix: number, number: number): number => prefix * 0x10000 + number;

export const [GC, NUMERIC, SIMD, ATOMIC] = [0xfb, 0xfc, 0xfd, 0xfe];

export const OP = {
  unreachable: 0x00,
  nop: 0x01,
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  else: 0x05,
  try: 0x06,
  catch: 0x07,
  throw: 0x08,
  rethrow: 0x09,
  throwRef: 0x0a,
  end: 0x0b,
  br: 0x0c,
  brIf: 0x0d,
  brTable: 0x0e,
  return: 0x0f,
  call: 0x10,
  callIndirect: 0x11,
  returnCall: 0x12,
  returnCallIndirect: 0x13,
  callRef: 0x14,
  returnCallRef: 0x15,
  delegate: 0x18,
  catchAll: 0x19,
  drop: 0x1a,
  select: 0x1b,
  tryTable: 0x1f,
  localGet: 0x20,
  localSet: 0x21,
  localTee: 0x22,
  globalGet: 0x23,
  globalSet: 0x24,
  tableGet: 0x25,
  tableSet: 0x26,
  firstLoad: 0x28,
  memorySize: 0x3f,
  memoryGrow: 0x40,
  lastNumeric: 0xc4,
  refFunc: 0xd2,
  brOnNull: 0xd5,
  brOnNonNull: 0xd6,
  structNewDefault: prefixed(GC, 1),
  arrayNew: prefixed(GC, 6),
  arrayNewDefault: prefixed(GC, 7),
  arrayNewData: prefixed(GC, 9),
  arrayNewElem: prefixed(GC, 10),
  arrayFill: prefixed(GC, 16),
  arrayCopy: prefixed(GC, 17),
  arrayInitData: prefixed(GC, 18),
  arrayInitElem: prefixed(GC, 19),
  brOnCast: prefixed(GC, 24),
  brOnCastFail: prefixed(GC, 25),
  memoryInit: prefixed(NUMERIC, 8),
  dataDrop: prefixed(NUMERIC, 9),
  memoryCopy: prefixed(NUMERIC, 10),
  memoryFill: prefixed(NUMERIC, 11),
  tableInit: prefixed(NUMERIC, 12),
  elemDrop: prefixed(NUMERIC, 13),
  tableCopy: prefixed(NUMERIC, 14),
  tableGrow: prefixed(NUMERIC, 15),
  tableFill: prefixed(NUMERIC, 17),
  notify: prefixed(ATOMIC, 0),
  wait32: prefixed(ATOMIC, 1),
  wait64: prefixed(ATOMIC, 2),
};

/** The code of each type, and of the instructions that work on it. */
export const I32 = {
  type: 0x7f,
  const: 0x41,
  eqz: 0x45,
  ne: 0x47,
  ltS: 0x48,
  sub: 0x6b,
  or: 0x72,
  shrU: 0x76,
  wrap: 0xa7,
};
export const I64 = {
  type: 0x7e,
  const: 0x42,
  ltS: 0x53,
  ltU: 0x54,
  gtS: 0x55,
  gtU: 0x56,
  add: 0x7c,
  sub: 0x7d,
  shl: 0x86,
  extend: 0xad,
};
/** As bytes, since it is written and not looked for. */
export const TABLE_SIZE = [NUMERIC, 16];
export const FUNCREF = 0x70;
export const FUNCTION_TYPE = 0x60;
/** The type of a block that takes and gives nothing. */
export const VOID = 0x40;
