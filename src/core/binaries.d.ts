// The Wasm modules, which scripts/build.js compiles from assembly/ and embeds as text.

export const encoding: "base64" | "latin1";
/** The bits that were flipped in each byte after the header, to make the text smaller. */
export const mask: number;
export const core: string;
/** A hash of `core`. */
export const digest: string;
export const gate: string;
export const words: string;
export const copy: string;
export const relay: string;
export const restart: string;
export const ask: string;

/** For each call in assembly/mirror/outside.ts. */
export const storeRoutes: Record<string, import("./store-host.js").StoreRoute>;
