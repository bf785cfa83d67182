// What the tests have at hand inside the browser. It is bundled, since a Worker has no import map.

import { FileSystem, WASI } from "wasi-linuxfs";

export * from "wasi-linuxfs";
export * from "wasi-linuxfs/browser";
export * from "wasi-linuxfs/tar";
export { WASI as Preview2 } from "wasi-linuxfs/preview2";
export { nodeFs } from "wasi-linuxfs/fs";
export { run } from "wasi-linuxfs/worker";
export * from "./folder-kit.js";
export { Puppet } from "../support/puppet.js";
export { replayTraces } from "../support/traces/everywhere.js";

// WebKitGTK offers shared memory to all pages or to none. Other browsers offer it to isolated pages alone.
if (!crossOriginIsolated) delete globalThis.SharedArrayBuffer;

let compiled;

/** CPython, about to run `code`. Unless `options` has streams, `output()` is what it has written so far. */
export async function python(code, options = {}, beforeInstantiating = () => {}) {
  const decoder = new TextDecoder();
  let text = "";
  const collect = (bytes) => void (text += decoder.decode(bytes, { stream: true }));
  const args = ["python", "-u", "-c", code];
  const defaults = { args, fs: new FileSystem(), preopens: { "/": "/" }, stdout: collect, stderr: collect };
  const wasi = new WASI({ ...defaults, ...options });
  beforeInstantiating(wasi);
  compiled ??= WebAssembly.compileStreaming(fetch(new URL("/python.wasm", import.meta.url)));
  const instance = await WebAssembly.instantiate(await compiled, wasi.getImportObject());
  return { wasi, instance, output: () => text };
}

/** A stream, and the controller that feeds it. */
export function pipe() {
  let controller;
  const stream = new ReadableStream({ start: (given) => void (controller = given) });
  return { stream, controller };
}

/** Shows a prompt's output in <pre>, and gives the lines that are typed into <input>. */
export function showTerminal() {
  document.body.innerHTML = "<pre></pre><input>";
  const { stream, controller } = pipe();
  document.querySelector("input").onkeydown = ({ key, target }) => {
    if (key !== "Enter") return;
    controller.enqueue(`${target.value}\n`);
    target.value = "";
  };
  return { keyboard: stream, show: (bytes) => document.querySelector("pre").append(new TextDecoder().decode(bytes)) };
}

/**
 * Resolves to what `task(kit, argument, post)` gives in a new Worker. `onPost` gets what it passes to `post`. Aborting
 * `signal` terminates the Worker.
 */
export function inWorker(task, argument, onPost, signal) {
  const source = `import * as kit from "${import.meta.url}";
    onmessage = async ({ data }) => {
      try {
        postMessage({ value: await (${task})(kit, data, (posted) => postMessage({ posted })) });
      } catch (error) {
        postMessage({ error });
      }
    };`;
  const worker = new Worker(URL.createObjectURL(new Blob([source], { type: "text/javascript" })), { type: "module" });
  worker.postMessage(argument);
  return new Promise((resolve, reject) => {
    signal?.addEventListener("abort", () => resolve());
    worker.onerror = ({ message }) => reject(new Error(message));
    worker.onmessage = ({ data }) => {
      if ("posted" in data) onPost(data.posted);
      else if ("value" in data) resolve(data.value);
      else reject(data.error);
    };
  }).finally(() => worker.terminate());
}

/** The code and message of what `attempt` throws or rejects with. */
export async function failureOf(attempt) {
  try {
    await attempt();
  } catch ({ code, message }) {
    return { code, message };
  }
}

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export async function until(condition) {
  while (!(await condition())) await pause(5);
}

/** `import()`, which the test runner would rewrite in a task. */
export const load = (path) => import(new URL(path, import.meta.url));
