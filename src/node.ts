// The package's entry in Node.

export * from "./index.js";
export { hostDirectory } from "./stores/host.js";
