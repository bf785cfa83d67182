import { hostDirectory } from "#host";
import { checkKnownOptions, refuseArguments, withoutIndex, type OptionTypes } from "../../base/options.js";
import { checkStore } from "../common/open.js";
import { runAwaiting, runUnlessWaiting } from "../common/routine.js";
import type { AsyncStore, Store } from "../contract.js";
import { recoverStore, type Recovery } from "./recoverer.js";
import { withTabsLock } from "./tabs.js";

export type { Recovery };

export interface RecoverOptions {
  /**
   * Takes your word for what cannot be checked from here, above all that a process on another machine has stopped
   * applying. A process that is seen to be alive is still not disturbed.
   */
  force?: boolean;
}

const OPTION_TYPES: OptionTypes<RecoverOptions> = { force: "boolean" };

/**
 * Brings a folder to its old state or its new one, after the process that was applying changes to it has died. It
 * follows no symlink, and keeps whatever a user has made there since. If it is stopped, it can be called again.
 *
 * @example
 * ```js
 * import { mkdirSync } from "node:fs";
 * import { recover } from "wasi-linuxfs";
 *
 * mkdirSync("project");
 * console.log(recover("project").outcome);
 * ```
 *
 * ```text
 * nothing
 * ```
 */
export function recover(folder: string | Store, options?: RecoverOptions): Recovery;
// The last signature is the one that `folders.map(recover)` is checked against.
export function recover(folder: string | Store): Recovery;
export function recover(folder: string | Store, ...rest: unknown[]): Recovery {
  const { store, force } = checkArguments("recover()", folder, rest);
  return runUnlessWaiting([store], "recover", recoverStore(store, force));
}

/**
 * `recover`, for a store that waits. In a browser it first waits for any other tab that is applying.
 *
 * @example
 * ```js
 * import { mkdirSync } from "node:fs";
 * import { recoverAsync } from "wasi-linuxfs";
 *
 * mkdirSync("project");
 * console.log((await recoverAsync("project")).outcome);
 * ```
 *
 * ```text
 * nothing
 * ```
 */
export function recoverAsync(folder: string | AsyncStore, options?: RecoverOptions): Promise<Recovery>;
export function recoverAsync(folder: string | AsyncStore): Promise<Recovery>;
export async function recoverAsync(folder: string | AsyncStore, ...rest: unknown[]): Promise<Recovery> {
  const { store, force } = checkArguments("recoverAsync()", folder, rest);
  return withTabsLock([store], () => runAwaiting(recoverStore(store, force)));
}

function checkArguments(callee: string, folder: string | AsyncStore, rest: unknown[]) {
  const [options, ...extra] = withoutIndex(rest) as [RecoverOptions?];
  checkKnownOptions(options ?? {}, callee, OPTION_TYPES);
  refuseArguments(extra, callee);
  const store = typeof folder === "string" ? hostDirectory(folder) : folder;
  checkStore(store, "folder");
  return { store, force: options?.force ?? false };
}
