// The Wasm modules, which scripts/build.js compiles from assembly/ and embeds as text.

export const encoding: "base64" | "latin1";
export const core: string;
export const gate: string;
export const words: string;
export const copy: string;
export const restart: string;
