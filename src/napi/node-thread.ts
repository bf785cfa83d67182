// Runs in an addon's Worker in Node, and then runs the addon's own script as if the Worker had been started with that.

import Module from "node:module";
import { pathToFileURL } from "node:url";
import nodeWasi from "node:wasi";
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";
import { setClockOrigin } from "../io/clocks.js";
import type { Invitation } from "../wasi/guest/joining.js";
import { INVITATION } from "./addon.js";
import { interceptAddons } from "./intercept.js";
import { replaceExport, wasiClass } from "./node-classes.js";

/** Node defines these in a Worker that starts from text. */
const EVAL_GLOBALS = ["require", "module", "exports", "__filename", "__dirname"];

export async function start(script: string): Promise<void> {
  const invitation = getEnvironmentData(INVITATION) as Invitation;
  setEnvironmentData(INVITATION, undefined!);
  setClockOrigin(invitation.clockOrigin);
  replaceExport(
    nodeWasi,
    "WASI",
    wasiClass(() => invitation),
  );
  interceptAddons(() => invitation);

  // napi-rs finds the addon's own copy of emnapi by this.
  process.argv[1] = script;
  for (const name of EVAL_GLOBALS) Reflect.deleteProperty(globalThis, name);
  // With this flag, which a Worker inherits, Node refuses to run a file as the main module.
  if (`${process.execArgv} ${process.env.NODE_OPTIONS}`.includes("--input-type"))
    await import(pathToFileURL(script).href);
  else Module.runMain();
}
