// The code of ./thread.ts, which scripts/thread-script.js bundles and embeds as text.

export const script: string;
