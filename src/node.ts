// The package's entry in Node.

export * from "./index.js";
export { hostDirectory, type HostDirectoryOptions } from "./stores/host/index.js";
