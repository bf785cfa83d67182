// Gives the filesystem to the Workers of an addon that was intercepted. Our code has to run in each before its script
// does. But a bundler may have renamed that script, so an addon's Worker is known only once emnapi sends it the addon's
// memory. It is then started again behind the same `Worker` object. Other Workers are left as they are.

import { startWorker, workerRefused } from "../../base/page-policy.js";
import type { Invitation } from "../../wasi/guest/joining.js";
import { replace } from "../intercept.js";
import { sendInvitation } from "./invitation.js";
import { script } from "./thread-script.js";

type Message = { __emnapi__?: { payload?: { wasmMemory?: object } } } | null | undefined;

/** By the memory of each addon that has threads. */
const invitations = new WeakMap<object, Invitation>();
const starters = new Map<string, string>();
let hasAddons = false;
let stopWatching: (() => void) | undefined;

export function inviteThreadsOf(memory: WebAssembly.Memory, invitation: Invitation): void {
  if (!(memory.buffer instanceof SharedArrayBuffer)) return;
  invitations.set(memory, invitation);
  hasAddons = true;
}

/** Returns a function that ends the watch, unless there is an addon by then, since it may start a Worker at any time. */
export function watchWorkers(): () => void {
  if (typeof Worker === "undefined") return () => {};
  stopWatching ??= replace(globalThis, "Worker", new Proxy(Worker, { construct }));
  return () => {
    if (hasAddons) return;
    stopWatching!();
    stopWatching = undefined;
  };
}

function construct(Native: typeof Worker, args: [string | URL, WorkerOptions?], target: typeof Worker): Worker {
  const worker: Worker = Reflect.construct(Native, args, target);
  const post = worker.postMessage;
  /** napi-rs first sends its Workers the flags that report a crash. */
  const flags: Message[] = [];
  worker.postMessage = (message: Message, transfer?: object) => {
    const invitation = invitations.get(message?.__emnapi__?.payload?.wasmMemory as object);
    if (!invitation) {
      if (isCrashFlag(message)) flags.push(message);
      return post.call(worker, message, transfer);
    }
    sendInvitation(restart(worker, Native, ...args), invitation);
    for (const each of [...flags, message]) worker.postMessage(each);
  };
  return worker;
}

function isCrashFlag(message: Message): boolean {
  return message?.constructor === Object && Object.keys(message)[0]?.startsWith("__napiRs");
}

function restart(worker: Worker, Native: typeof Worker, url: string | URL, options?: WorkerOptions): Worker {
  worker.terminate();
  const starter = starterFor(new URL(url, globalThis.document?.baseURI ?? location.href).href, options?.type);
  const real = startWorker(starter, options, Native);
  worker.postMessage = real.postMessage.bind(real);
  worker.terminate = real.terminate.bind(real);
  real.onmessage = real.onmessageerror = ({ type, data }) => worker.dispatchEvent(new MessageEvent(type, { data }));
  real.onerror = (event) => {
    // An event with no message means that the Worker never started.
    const error = event.message === undefined ? workerRefused() : event.error;
    const { message = error.message, filename, lineno, colno } = event;
    return worker.dispatchEvent(new ErrorEvent("error", { cancelable: true, error, message, filename, lineno, colno }));
  };
  return real;
}

/** The URL of a script that runs ours and then the one at `url`, which finds its own address in `location`. */
function starterFor(url: string, type: WorkerType | undefined): string {
  if (!starters.has(url)) {
    const isModule = type === "module";
    const ours = toUrl(`((SCRIPT) => {${script}})(${JSON.stringify({ url, isModule })});`);
    starters.set(url, isModule ? toUrl(`import "${ours}"; import ${JSON.stringify(url)};`) : ours);
  }
  return starters.get(url)!;
}

const toUrl = (code: string): string => URL.createObjectURL(new Blob([code], { type: "text/javascript" }));
