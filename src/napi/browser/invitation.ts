// In a browser, a Worker gets its `Invitation` as a message, before emnapi tells it to load the addon.

import { setClockOrigin } from "../../io/clocks.js";
import type { Invitation } from "../../wasi/guest/joining.js";
import { INVITATION } from "../addon.js";

let received: Invitation | undefined;

export const receivedInvitation = (): Invitation | undefined => received;

export function sendInvitation(worker: Worker, invitation: Invitation): void {
  worker.postMessage({ [INVITATION]: invitation });
}

export function listenForInvitation(): void {
  globalThis.addEventListener("message", (event) => {
    if (!event.data?.[INVITATION]) return;
    event.stopImmediatePropagation();
    received = event.data[INVITATION] as Invitation;
    setClockOrigin(received.clockOrigin);
  });
}
