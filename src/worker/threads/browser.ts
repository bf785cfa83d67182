import { script } from "#thread-script";
import { startWorker, workerRefused } from "../../base/page-policy.js";
import type { Threads, WorkerHandle } from "./threads.js";

/** A browser does not say when a terminated Worker has stopped. Chromium lets a busy one run on for two seconds. */
const SURELY_STOPPED_AFTER = 30_000;

/** The Worker's code travels as text inside this package, so that no bundler has to be told of a second entry. */
let scriptUrl: string | undefined;

export const threads: Threads = {
  spawn(listener) {
    const worker = startWorker((scriptUrl ??= URL.createObjectURL(new Blob([script], { type: "text/javascript" }))));
    const handle: WorkerHandle = {
      listener,
      post: (message) => worker.postMessage(message),
      keepAlive() {},
      terminate(stopped) {
        worker.terminate();
        setTimeout(stopped, SURELY_STOPPED_AFTER);
      },
    };
    const fail = (error: Error): void => handle.listener.onFailure(error);
    worker.onmessage = ({ data }) => handle.listener.onMessage(data);
    worker.onmessageerror = () => fail(new Error("a message from the guest's Worker could not be read"));
    worker.onerror = (event) => {
      event.preventDefault();
      fail(event.message === undefined ? workerRefused() : new Error(event.message));
    };
    return handle;
  },

  checks: "all",

  unref() {},

  prepareEngine() {},
};
