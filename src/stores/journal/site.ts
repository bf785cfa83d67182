import { siteAt } from "#host";
import { unlessFailing } from "../../base/errors.js";
import { currentCall } from "../../core/restartable.js";
import { offersShortcuts } from "../common/shortcuts.js";
import type { AsyncStore, StoreDirectory } from "../contract.js";
import type { Site } from "../host/site.js";

export type { Site };

/** Where `store`, whose top is open as `top`, is on the host. */
export function siteOf(store: AsyncStore, top: StoreDirectory): Site | undefined {
  const path = store.facts?.hostPath;
  const site = path === undefined ? undefined : siteAt(path);
  // A wrapper may pass the path on and yet show another folder, such as one further down.
  const isThere = offersShortcuts(store) || unlessFailing(() => site?.holds(top));
  currentCall()?.throwIfStopped();
  return isThere ? site : undefined;
}
