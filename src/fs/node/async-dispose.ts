/** `Symbol.asyncDispose`, or the stand-in that compilers use on engines without it. */
export const asyncDispose: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose");
