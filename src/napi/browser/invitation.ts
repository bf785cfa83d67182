// In a browser, a Worker gets its `Invitation` as a message, before emnapi tells it to load the addon.

import { modulesForThread } from "../../core/modules.js";
import { receiveModules } from "../../core/wasm/received.js";
import { setClockOrigin } from "../../io/clocks.js";
import type { Invitation } from "../../wasi/guest/joining.js";
import { INVITATION } from "../addon.js";

let received: Invitation | undefined;

export const receivedInvitation = (): Invitation | undefined => received;

export function sendInvitation(worker: Worker, invitation: Invitation): void {
  worker.postMessage({ [INVITATION]: invitation, modules: modulesForThread() });
}

export function listenForInvitation(): void {
  globalThis.addEventListener("message", (event) => {
    if (!event.data?.[INVITATION]) return;
    event.stopImmediatePropagation();
    received = event.data[INVITATION] as Invitation;
    receiveModules(event.data.modules);
    setClockOrigin(received.clockOrigin);
  });
}
