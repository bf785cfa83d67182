// How a synchronous caller waits for a store in another thread. When a call has asked such a store, the gate releases
// the lock and then calls `endTry`, which blocks until the call is worth making again.

import { mayBlock } from "../../io/sleep.js";
import type { Caller } from "../instance.js";
import { RestartableCall } from "../restartable.js";
import type { Sharing } from "./sharing.js";

/** In milliseconds. A store's thread that has ended gives no sign, and only the next try finds that out. */
const LONGEST_BLOCK = 100;

/** There is one for each instance of the core. */
export class Blocking {
  /** The gate reads this after each call. */
  readonly hasCall = new WebAssembly.Global({ value: "i32", mutable: true });
  call: RestartableCall | undefined;
  readonly #sharing: Sharing;
  readonly #caller: Caller;

  constructor(sharing: Sharing, caller: Caller) {
    this.#sharing = sharing;
    this.#caller = caller;
  }

  /** Gives nothing if the thread cannot block, or if the lock would stay held, since the store's thread may need it. */
  findCall(): RestartableCall | undefined {
    if (this.#sharing.isAtomic || !mayBlock()) return undefined;
    this.hasCall.value = 1;
    return (this.call ??= new RestartableCall());
  }

  /** Returns whether to make the call again. */
  readonly endTry = (): boolean => {
    const call = this.call!;
    this.call = undefined;
    this.hasCall.value = 0;
    const wait = call.endTry();
    if (!wait) return false;
    try {
      wait.waking.block!(Math.min(LONGEST_BLOCK, this.#caller.deadline?.check() ?? Infinity));
    } catch (error) {
      call.end();
      throw error;
    }
    this.call = call;
    this.hasCall.value = 1;
    return true;
  };
}
