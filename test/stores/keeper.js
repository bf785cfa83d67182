// Lets synchronous tests use a store that waits. A Worker mounts it, and the test's own calls then block.

import {
  isMainThread,
  MessageChannel,
  parentPort,
  receiveMessageOnPort,
  Worker,
  workerData,
} from "node:worker_threads";
import { FileSystem, hostDirectory, Overlay } from "#checked";
import { delayed } from "./delayed.js";

let keeper;
let seed = 0;

/** Mounts the host directory `root` in the shared `fs`, so that it answers after random delays. */
export function mountDelayed(fs, path, store, options) {
  if (!keeper) {
    const { port1, port2 } = new MessageChannel();
    const done = new Int32Array(new SharedArrayBuffer(4));
    const given = { workerData: { isKeeper: true, done, port: port2 }, transferList: [port2] };
    keeper = { worker: new Worker(new URL(import.meta.url), given), port: port1, done };
    keeper.worker.unref();
    port1.unref();
  }
  keeper.done[0] = 0;
  keeper.worker.postMessage({ handle: fs.share(), path, options, seed: ++seed, ...store });
  Atomics.wait(keeper.done, 0, 0);
  const { error } = receiveMessageOnPort(keeper.port).message;
  if (error) throw error;
}

if (!isMainThread && workerData?.isKeeper) {
  const attached = [];
  parentPort.on("message", ({ handle, path, options, seed, delayedRoot, atOnce, overlay, answersKeep }) => {
    try {
      // Each shared filesystem takes gigabytes of address space, and no test uses more than a few at once.
      if (attached.length === 8) attached.shift()[Symbol.dispose]();
      const [fs, host] = [FileSystem.attach(handle), hostDirectory(delayedRoot)];
      attached.push(fs);
      const store = { ...delayed(host, seed, { atOnce }), facts: { ...host.facts, answersKeep } };
      fs.mount(path, overlay ? new Overlay(store) : store, options);
      workerData.port.postMessage({});
    } catch (error) {
      workerData.port.postMessage({ error });
    }
    Atomics.store(workerData.done, 0, 1);
    Atomics.notify(workerData.done, 0);
  });
}
