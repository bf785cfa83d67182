/// <reference lib="esnext.disposable" preserve="true" />

/** `Symbol.dispose`, or the stand-in that jco uses on engines without it. */
export const dispose: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for("dispose");
