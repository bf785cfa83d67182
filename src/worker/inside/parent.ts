// A Worker's connection to the thread that called `run`.

import type { MessagePort as NodePort } from "node:worker_threads";
import type { Deadline } from "../../io/deadline.js";
import { Mailbox } from "../../io/mailbox.js";
import { StreamError } from "../../io/streams.js";
import type { Report } from "../protocol.js";
import type { Services } from "../services.js";

/** In Node, the build defines this as `parentPort`. In a browser it is the Worker's global scope. */
declare const PARENT_PORT: Pick<NodePort, "postMessage"> & EventTarget;

type Methods = Omit<Services, "facts" | "stop"> & { spawn(argument: number, memories: WebAssembly.Memory[]): number };

export function onMessage(listener: (message: unknown) => void): void {
  PARENT_PORT.addEventListener("message", (event) => listener((event as MessageEvent).data));
}

export function post(report: Report): void {
  PARENT_PORT.postMessage(report);
}

export class Parent {
  readonly #mailbox: Mailbox;
  readonly #deadline: Deadline;

  constructor(mailbox: SharedArrayBuffer, deadline: Deadline) {
    this.#mailbox = new Mailbox(mailbox);
    this.#deadline = deadline;
  }

  /**
   * Calls one of the parent's services, and blocks until it has answered. If the guest is being ended, this traps. The
   * request goes in the message that wakes the parent's event loop, which can also carry memories.
   */
  call<Name extends keyof Methods>(
    service: Name,
    ...args: Parameters<Methods[Name]>
  ): Awaited<ReturnType<Methods[Name]>> {
    const [value, errno] = this.#mailbox.call({ id: 1, wake: () => post({ kind: "call", service, args }) })!;
    this.#deadline.check();
    if (errno) throw new StreamError(errno as number);
    return (value instanceof Uint8Array ? value.slice() : value) as Awaited<ReturnType<Methods[Name]>>;
  }
}
