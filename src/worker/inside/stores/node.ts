// On Node a Worker reaches host directories by itself. The build picks this file or ./browser.ts as "#thread-stores".

import type { Core } from "../../../core/core.js";
import type { StoreHost } from "../../../core/store-host.js";
import { StoreBridge } from "../../../stores/bridge/bridge.js";

export const newThreadStores = (core: Core): StoreHost => new StoreBridge(core);
