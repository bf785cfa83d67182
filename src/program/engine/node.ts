import { transpileOptions } from "../../wasi/component/jco/options.js";
import type { Engine } from "./engine.js";
import { bytesOf } from "./module-bytes.js";

export const engine: Engine = {
  async transpile(component) {
    let jco;
    try {
      jco = await import("@bytecodealliance/jco");
    } catch (cause) {
      throw new Error("the program is a component, which needs jco: npm install @bytecodealliance/jco", { cause });
    }
    return (await jco.transpile(component, transpileOptions())).files;
  },

  bytesOf,
};
