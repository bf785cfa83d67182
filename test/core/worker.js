// The Worker's side of threads.js.
import { parentPort } from "node:worker_threads";
import { FileSystem } from "#checked";
import * as tools from "./worker-tools.js";

parentPort.on("message", async ({ handle, source, args }) => {
  try {
    const work = (0, eval)(`(${source})`);
    parentPort.postMessage({ result: await work(FileSystem.attach(handle), tools, ...args) });
  } catch (error) {
    parentPort.postMessage({ error, code: error.code });
  }
});
