// Takes the place of ./index.ts as "#reach" in the browser build, which has no host directories.

export const newReach = (): undefined => undefined;
