/// <reference lib="esnext.disposable" preserve="true" />

/** `Symbol.dispose`, or the stand-in that jco uses on engines without it. */
export const dispose: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for("dispose");

/** `Symbol.asyncDispose`, or the stand-in that compilers use on engines without it. */
export const asyncDispose: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose");
