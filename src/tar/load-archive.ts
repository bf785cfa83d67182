// What loading a tar and loading a zip share: all but the reading of the archive.

import { AT_FDCWD, O_DIRECTORY, O_PATH } from "../../assembly/abi/linux.js";
import { unlessAborted } from "../base/abort.js";
import { checkKnownOptions, checkOptions, refuseArguments, refuseGuards, type OptionTypes } from "../base/options.js";
import { isCannotWait } from "../base/promises.js";
import { type FileSystem, coreOf } from "../fs/file-system.js";
import { Budget } from "./budget.js";
import { checkPlan } from "./check.js";
import { CANNOT_WAIT } from "./cursor.js";
import { findWhiteout, takeWhiteouts } from "./layer.js";
import { quote, TarError } from "./member.js";
import { reporterFor, type ProgressOptions, type Report } from "./options.js";
import type { Plan } from "./plan.js";
import { Unpacker } from "./unpack.js";

/** Reads a whole archive into a plan. */
export type Planner = (budget: Budget, report: Report) => Promise<Plan>;

/**
 * `callee` is the public function's name, `takes` its own options, and `extra` its surplus arguments. Resolves to the
 * path of a whiteout that was loaded as a file, unless we saved it as one.
 */
export async function loadArchive(
  fs: FileSystem,
  callee: string,
  planner: Planner,
  options: ProgressOptions & { directory?: string; layer?: boolean },
  takes: OptionTypes,
  extra: unknown[] = [],
): Promise<string | undefined> {
  // Only a load that can reach a store can change real files.
  const { hasMounts } = coreOf(fs).stores;
  if (hasMounts) refuseArguments(extra, `${callee}()`);
  else for (const argument of extra) refuseGuards(argument, `${callee}()`);
  const check = hasMounts ? checkKnownOptions : checkOptions;
  const report = reporterFor(options, `${callee}()`, { directory: "any", ...takes }, check);
  const { directory = "/", layer, signal } = options;
  const { maxBytes, maxInodes } = fs.usage();
  const process = fs.process();
  try {
    process.close(process.openat(AT_FDCWD, directory, O_PATH | O_DIRECTORY));
    const plan = await unlessAborted(planner(new Budget(maxBytes, maxInodes), report), signal);
    if (takes.layer && layer) takeWhiteouts(plan.root);
    coreOf(fs).atomically(callee, () => {
      checkPlan(process, directory, plan.root);
      new Unpacker(process, directory, report).unpack(plan.root);
    });
    return plan.isSaved ? undefined : findWhiteout(plan.root);
  } catch (error) {
    // The core's own advice is to use an asynchronous call, which this is already.
    if (error instanceof TarError || !isCannotWait(error)) throw error;
    throw new TarError("EIO", `cannot load into ${quote(directory)}: ${CANNOT_WAIT}`, undefined, {
      cause: (error as Error).cause,
    });
  } finally {
    process.exit();
  }
}
