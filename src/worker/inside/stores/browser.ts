// In a browser every store is in another thread, which is sent each call. So a Worker needs no bridge of its own.

import { INSIDE_STORE } from "../../../../assembly/abi/core.js";
import { ESTALE } from "../../../../assembly/abi/errno.js";
import type { StoreCalls } from "../../../core/calls.js";
import type { Core } from "../../../core/core.js";
import type { StoreHost } from "../../../core/store-host.js";

export const newThreadStores = (core: Core): StoreHost => ({
  failure: undefined,
  get busy() {
    return core.view.bytes[INSIDE_STORE] === 1;
  },
  hasMounts: false,
  hasWaited: false,
  mayWait: false,
  reach: undefined,
  importsFor: () => new Proxy({} as StoreCalls, { get: () => () => -ESTALE }),
  inherit() {},
  closeAll() {},
});
