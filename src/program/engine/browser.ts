import type { Engine } from "./engine.js";

export const engine: Engine = {
  async transpile() {
    throw new TypeError("in a browser, give the files that jco's transpile has made of a component, not its bytes");
  },

  bytesOf: async () => undefined,
};
