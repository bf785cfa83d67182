// The Wasm modules, which scripts/build.js compiles from assembly/ and embeds. Each character is a byte: base64 would
// hide the repeats from gzip.

export const core: string;
export const words: string;
export const sharedWords: string;
export const copy: string;
export const sharedCopy: string;
export const restart: string;
