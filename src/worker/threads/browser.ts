import { script } from "#thread-script";
import type { Threads } from "./threads.js";

/** A browser does not say when a terminated Worker has stopped. Chromium lets a busy one run on for two seconds. */
const SURELY_STOPPED_AFTER = 30_000;

/** The Worker's code travels as text inside this package, so that no bundler has to be told of a second entry. */
let scriptUrl: string | undefined;

export const threads: Threads = {
  spawn({ onMessage, onFailure }) {
    const worker = new Worker((scriptUrl ??= URL.createObjectURL(new Blob([script], { type: "text/javascript" }))));
    worker.onmessage = ({ data }) => onMessage(data);
    worker.onmessageerror = () => onFailure(new Error("a message from the guest's Worker could not be read"));
    worker.onerror = (event) => {
      event.preventDefault();
      onFailure(
        new Error(event.message ?? 'a Worker could not start; a Content-Security-Policy must allow "worker-src blob:"'),
      );
    };
    return {
      post: (message) => worker.postMessage(message),
      async terminate(stopped) {
        worker.terminate();
        setTimeout(stopped, SURELY_STOPPED_AFTER);
      },
    };
  },

  async transpile() {
    throw new TypeError(
      "in a browser, give run() the files that jco's transpile has made of a component, not its bytes",
    );
  },

  bytesOf: async () => undefined,

  prepareEngine() {},
};
