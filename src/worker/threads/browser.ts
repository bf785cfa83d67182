import { script } from "#thread-script";
import type { Threads, WorkerHandle } from "./threads.js";

/** A browser does not say when a terminated Worker has stopped. Chromium lets a busy one run on for two seconds. */
const SURELY_STOPPED_AFTER = 30_000;

/** The Worker's code travels as text inside this package, so that no bundler has to be told of a second entry. */
let scriptUrl: string | undefined;

export const threads: Threads = {
  spawn(listener) {
    const worker = new Worker((scriptUrl ??= URL.createObjectURL(new Blob([script], { type: "text/javascript" }))));
    const handle: WorkerHandle = {
      listener,
      post: (message) => worker.postMessage(message),
      keepAlive() {},
      terminate(stopped) {
        worker.terminate();
        setTimeout(stopped, SURELY_STOPPED_AFTER);
      },
    };
    const fail = (reason: string): void => handle.listener.onFailure(new Error(reason));
    worker.onmessage = ({ data }) => handle.listener.onMessage(data);
    worker.onmessageerror = () => fail("a message from the guest's Worker could not be read");
    worker.onerror = (event) => {
      event.preventDefault();
      fail(event.message ?? 'a Worker could not start; a Content-Security-Policy must allow "worker-src blob:"');
    };
    return handle;
  },

  checks: "all",

  unref() {},

  prepareEngine() {},
};
