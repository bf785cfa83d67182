// The Wasm modules in base64, which scripts/build.js compiles from assembly/ and embeds.

export const core: string;
export const words: string;
export const sharedWords: string;
export const copy: string;
export const sharedCopy: string;
export const restart: string;
