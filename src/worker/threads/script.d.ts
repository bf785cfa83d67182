// The code of a Worker, which scripts/thread-script.js bundles from ../inside/main.ts and embeds as text.

export const script: string;
