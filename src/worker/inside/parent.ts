// A Worker's connection to the thread that called `run`.

import type { MessagePort as NodePort } from "node:worker_threads";
import { StreamError } from "../../io/streams.js";
import type { Report } from "../protocol.js";
import { type Reply, awaitReply } from "../replies.js";
import type { Services } from "../services.js";

/** In Node, the build defines this as `parentPort`. In a browser it is the Worker's global scope. */
declare const PARENT_PORT: Pick<NodePort, "postMessage"> & EventTarget;

type Methods = Omit<Services, "facts" | "stop"> & { spawn(argument: number, memories: WebAssembly.Memory[]): Reply };

export function onMessage(listener: (message: unknown) => void): void {
  PARENT_PORT.addEventListener("message", (event) => listener((event as MessageEvent).data));
}

export function post(report: Report): void {
  PARENT_PORT.postMessage(report);
}

export class Parent {
  readonly #replies: SharedArrayBuffer;

  constructor(replies: SharedArrayBuffer) {
    this.#replies = replies;
  }

  /** Calls one of the parent's services, and blocks until it has answered. */
  call<Name extends keyof Methods>(service: Name, ...args: Parameters<Methods[Name]>): Reply {
    post({ kind: "call", service, args });
    const reply = awaitReply(this.#replies);
    if (reply.errno) throw new StreamError(reply.errno);
    return reply;
  }
}
