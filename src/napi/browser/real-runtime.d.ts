// "@napi-rs/wasm-runtime", which is not a dependency of the repository.

export const instantiateNapiModule: (...args: unknown[]) => unknown;
